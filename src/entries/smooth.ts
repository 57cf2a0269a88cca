/** `tapline/smooth`: smoothers of a whole record. */
export * from "../api/smooth-array.js";
