"""One plan to the end of support: buys, substitutes and redesigns, chosen together and proved by simulation."""
