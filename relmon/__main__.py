from relmon.cli import main

main()
