from fedsparql.cli import main

main()
