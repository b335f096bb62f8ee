"""What every kind of user's file shares: how it is loaded, called, guarded and checked.

It is here and not in the core, because it runs code that may do anything. `dlqg_core.own_files` lists the kinds.
"""
