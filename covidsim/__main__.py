from covidsim.cli import main

main()
