import * as z from "zod";

export const decibels = (min: number, max: number, fallback: number, description: string) =>
  z.number().min(min).max(max).default(fallback).meta({ description, unit: "dB" });

export const seconds = (fallback: number, description: string, max = 60) =>
  z.number().min(0).max(max).default(fallback).meta({ description, unit: "s" });

export const linkSchema = z
  .boolean()
  .default(true)
  .describe("Gives all channels the gain of the loudest, which keeps a stereo image still.");
