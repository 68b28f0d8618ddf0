import type { Violation } from '../../hw/index.js';
import type { Guard } from '../../threads/guard.js';
import type { SharedMemory } from '../../threads/shared-memory.js';
import { SharedTexts } from '../../threads/shared-text.js';

const KEPT = 64;
const JSON_BYTES = 2048;

/** A breach of the bus protocol, and the thread that made the access. */
export type ThreadViolation = Omit<Violation, 'rule'> & { rule: Violation['rule'] | 'bus-not-held'; thread: number };

/** Thrown, in a strict machine, by the register access that broke the protocol. */
export class ProtocolError extends Error {
  override readonly name = 'ProtocolError';

  constructor(readonly violation: ThreadViolation) {
    super(`${violation.rule}: ${violation.message}`);
  }
}

/** The first violations of a run, from all threads. Later ones are mostly their echoes, and are only counted. */
export class ViolationLog {
  /** This thread's latest, for strict mode. */
  latest: ThreadViolation | undefined;
  private readonly entries: SharedTexts;
  private readonly total: Float64Array;

  constructor(
    memory: SharedMemory,
    private readonly hardware: Guard,
  ) {
    this.entries = new SharedTexts(memory, 'violations', KEPT, JSON_BYTES);
    this.total = memory.float64('violation count', 1);
  }

  get count(): number {
    return this.total[0];
  }

  add(violation: ThreadViolation): void {
    this.latest = violation;
    this.hardware.hold(() => {
      if (this.total[0] < KEPT) this.entries.set(this.total[0], JSON.stringify(violation));
      this.total[0]++;
    });
  }

  list(): ThreadViolation[] {
    const entry = (_: unknown, index: number): ThreadViolation =>
      JSON.parse(this.entries.get(index)) as ThreadViolation;
    return this.hardware.hold(() => Array.from({ length: Math.min(KEPT, this.total[0]) }, entry));
  }
}
