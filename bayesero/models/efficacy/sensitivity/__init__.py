"""Refits an efficacy model under other assumptions."""
