//! What only earlier releases need.

mod symbols;
