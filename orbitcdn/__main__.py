from orbitcdn.cli import main

main()
