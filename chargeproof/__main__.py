from chargeproof.cli.app import main

main()
