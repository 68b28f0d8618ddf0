import { CODE_WINDOW_BYTES } from '../state/layout.js';
import { Fpscr } from '../state/registers.js';

/** The bits of FPSCR that decide what an FPU instruction means. */
const FPU_MODE = Fpscr.TO_ZERO | Fpscr.PR | Fpscr.SZ;
const FOLD = 18;
const TARGETS = 4096;
const MOST_VISITS = 255;
const HABIT = 16;
const INDEX_MASK = CODE_WINDOW_BYTES / 2 - 1;

/** What the interpreter has seen. It only guides guesses that translated code checks, so addresses may collide. */
export class Profile {
  private readonly visits = new Uint8Array(CODE_WINDOW_BYTES / 2);
  private readonly fpuModes = new Uint8Array(CODE_WINDOW_BYTES / 2);
  private readonly deviceAccesses = new Uint8Array(CODE_WINDOW_BYTES / 2);
  private readonly targets = new Int32Array(TARGETS);

  /** Counts an arrival by a branch, taken or not, and returns how many there have been. */
  visit(pc: number): number {
    const index = (pc >> 1) & INDEX_MASK;
    return this.visits[index] === MOST_VISITS ? MOST_VISITS : ++this.visits[index];
  }

  visitsTo(pc: number): number {
    return this.visits[(pc >> 1) & INDEX_MASK];
  }

  /** Makes it a place that has run, but is not hot. */
  cool(pc: number): void {
    this.visits[(pc >> 1) & INDEX_MASK] = 1;
  }

  noteFpuMode(pc: number, fpscr: number): void {
    this.fpuModes[(pc >> 1) & INDEX_MASK] = (fpscr & FPU_MODE) | ((fpscr & FPU_MODE) >> FOLD);
  }

  fpuModeAt(pc: number): number {
    const folded = this.fpuModes[(pc >> 1) & INDEX_MASK];
    return (folded | (folded << FOLD)) & FPU_MODE;
  }

  noteDeviceAccess(pc: number): void {
    if (!this.reachesDevices(pc)) this.deviceAccesses[(pc >> 1) & INDEX_MASK]++;
  }

  reachesDevices(pc: number): boolean {
    return this.deviceAccesses[(pc >> 1) & INDEX_MASK] >= HABIT;
  }

  noteTarget(branch: number, target: number): void {
    this.targets[(branch >> 1) & (TARGETS - 1)] = target;
  }

  targetOf(branch: number): number {
    return this.targets[(branch >> 1) & (TARGETS - 1)];
  }
}
