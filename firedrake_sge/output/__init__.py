"""What leaves a solution: point values, VTK files, pictures and checkpoints."""
