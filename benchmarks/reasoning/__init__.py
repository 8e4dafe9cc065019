"""How fast rules run, next to other reasoners. See docs/reasoning-speed.md."""
