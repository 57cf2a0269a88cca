/** Stands in for the assembler in the worklet's bundle. Kernels reach the audio thread compiled. */
export default function compile(): never {
  throw new Error("A kernel was not compiled ahead of the audio thread. This is a fault in Tapline: please report it.");
}
