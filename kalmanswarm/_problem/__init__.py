"""What is being solved: the variables, their box and the constraints. It knows no algorithm."""
