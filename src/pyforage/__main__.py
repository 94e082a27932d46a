from pyforage.cli import main

main()
