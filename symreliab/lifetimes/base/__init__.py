"""What every law can do: the ``Lifetime`` class and the quantities that it derives."""
