/** The calling program's memory. An access where there is none stops the run. */
export interface Guest {
  read(address: number, length: number): Uint8Array;
  read32(address: number): number;
  write(address: number, bytes: Uint8Array): void;
}

/** The arguments of a call, R4 to R7, unsigned. */
export type Arguments = readonly [number, number, number, number];

export const FAILED = -1;
