"""The linear algebra of a Newton step on a tree. It knows no physics.

A `Model` holds the equations of one kind of block. `Kernel` derives from them the functions that bid and step, and a
`Block` applies those to its own numbers. Blocks talk to each other in boundaries and curves.
"""
