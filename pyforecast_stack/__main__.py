from pyforecast_stack.cli.main import main

main()
