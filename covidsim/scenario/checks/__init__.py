"""What is wrong or odd about a scenario, found without running the command."""
