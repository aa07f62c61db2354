from scp.cli import main

main()
