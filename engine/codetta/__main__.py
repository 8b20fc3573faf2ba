from codetta.cli import main

main()
