//! For a class: the built-in volumes, traces of the kernel's work, planted faults and their marking.

pub mod crash;
pub mod damage;
pub mod demo;
pub mod grade;
pub mod symptoms;
pub mod trace;
mod transaction;
