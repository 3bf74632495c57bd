"""What acts on the engine. An event is a function of the simulation; a generator function may also wait."""
