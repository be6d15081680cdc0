"""The live engine's stages. Each keeps one named row per symbol and runs over many symbols."""
