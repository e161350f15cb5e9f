"""Machine code for expressions, written as LLVM text and compiled by llvmlite."""
