"""From a branch's heads to its verified `History`. `branch` lists the steps in order."""
