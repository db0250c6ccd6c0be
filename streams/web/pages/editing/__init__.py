"""The pages that change the fleet. Each ends in `offer`, which leads to the one preview page."""
