"""The Lark grammar of the problem language, shipped as package data."""
