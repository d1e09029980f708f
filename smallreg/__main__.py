from smallreg.cli import main

main()
