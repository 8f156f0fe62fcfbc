"""`python -m mlrecon`."""

from mlrecon._cli import main

if __name__ == "__main__":
    main()
