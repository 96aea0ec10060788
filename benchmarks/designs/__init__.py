"""Design problems with cheap constraints: mixtures, ordered sizes and catalogue parts."""
