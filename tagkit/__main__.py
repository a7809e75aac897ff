from tagkit.cli.main import run

run()
