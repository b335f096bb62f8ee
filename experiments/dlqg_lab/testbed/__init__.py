"""From a scenario to an upload: the rules, the rehearsals and the bundle."""
