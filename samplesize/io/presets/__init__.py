"""What is known about public surveys: one TOML file each, as users also write them."""
