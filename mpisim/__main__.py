from mpisim.cli import main

main()
