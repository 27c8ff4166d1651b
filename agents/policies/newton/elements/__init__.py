"""An agent's bus or line as a chain of blocks. These modules fill the equations with the data of the agent's view."""
