"""The record of every change, download and denial in a sid."""
