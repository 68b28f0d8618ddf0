/** Where file times come from. */
export interface Calendar {
  /** Seconds since 1970, with a fraction. */
  now(): number;
  /** FAT stores wall-clock time: the host's zone as other tools do, but UTC when a run must be reproducible. */
  readonly utc: boolean;
}
