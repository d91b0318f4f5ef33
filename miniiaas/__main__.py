from miniiaas.cli import main

main()
