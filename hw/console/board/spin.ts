import { isRam, ramOffset } from '../../sh4/address-map.js';
import type { Cpu } from '../../sh4/cpu.js';
import type { AccessListener } from '../../sh4/watches.js';

const PROBE_NS = 20e3;
/** After an event, a probe would only find its handler. */
const HANDLER_NS = 25e3;
/** A failed probe makes the next one wait twice as long, and for twice as many reads. */
const Gap = { FIRST_NS: 20e3, LONGEST_NS: 50e6 };
const Reads = { FEWEST: 256, MOST: 1 << 14 };
const SHORTEST_TURN = 16;
/** The first turn only replaces what the loop last read of the time. */
const ANCHORS_AT_FIRST_STRIDE = 2;
/** A loop that watches the time learns of it at most this late, and at most this share of its wait. */
const Late = { MOST_NS: 500e3, SHARE: 1 / 8 };

interface Probe {
  /** The time of the next event when the probe began. */
  eventAt: number;
  /** The time stands still for the loop, so that it can come round. */
  heldReads: Map<number, number>;
  watchesTime: boolean;
  /** The registers at one access, and by offset the words of RAM written since, as they were then. */
  anchor: Int32Array | undefined;
  anchorPc: number;
  anchoredAt: number;
  anchors: number;
  wordsBefore: Map<number, number>;
  /** The anchor moves on after this many instructions, which doubles until a whole turn of the loop fits. */
  stride: number;
}

/**
 * Recognises a loop that waits by spinning: one turn leaves the registers and RAM as they were, and writes to no device.
 * Only an event or the passing of time can end it, so the turns until then need not be executed.
 */
export class SpinWatch {
  state = {
    /** When the next probe begins, or the present one gives up. */
    due: 0,
    gap: Gap.FIRST_NS,
    /** Reads of the time or of a status since the last write to a device. Enough of them bring on a probe. */
    reads: 0,
    enoughReads: Reads.FEWEST,
    /** When the present wait began, and the event that was next when it was last seen. */
    spinningSince: Infinity,
    eventAt: 0,
    /** The instructions in a turn of the loop last found, as a guess at the next. */
    turn: SHORTEST_TURN,
    probe: undefined as Probe | undefined,
    /** What a probe has just found can be skipped. */
    skipNs: 0,
  };
  private readonly words: Int32Array;
  private readonly listener: AccessListener = (address, _width, isWrite) => this.see(address, isWrite);

  constructor(
    private readonly cpu: Cpu,
    private readonly now: () => number,
    private readonly eventAt: () => number,
  ) {
    const { buffer, byteOffset, length } = cpu.memory.ram;
    this.words = new Int32Array(buffer, byteOffset, length / 4);
  }

  /** Call it before each run of the CPU, which must end by `state.due`. */
  prepare(): void {
    const { state, cpu } = this;
    const now = this.now();
    if (state.probe && (now >= state.due || now >= state.probe.eventAt)) this.giveUp();
    else if (now >= state.due) this.begin(now);
    const listener = state.probe && this.listener;
    if (cpu.memory.probe !== listener) cpu.memory.probe = listener;
  }

  /** Call it after each run. Returns the most ns to let pass, if no event comes first. */
  takeSkip(): number {
    const { skipNs } = this.state;
    this.state.skipNs = 0;
    return skipNs;
  }

  /** The program has done something that a waiting loop does not. */
  disturb(): void {
    this.state.reads = 0;
    if (this.state.probe) this.giveUp();
  }

  /** Returns what the program is to read from a register that follows the time. */
  readTime(address: number, value: number): number {
    const { probe, reads, spinningSince } = this.state;
    // Code that only measures something must not find the time standing still.
    if (probe && reads < Reads.FEWEST && spinningSince === Infinity) this.giveUp();
    this.readStatus(true);
    if (!this.state.probe) return value;
    if (!probe!.heldReads.has(address)) probe!.heldReads.set(address, value);
    return probe!.heldReads.get(address)!;
  }

  /** A status `followsTime` if it may change without an event. */
  readStatus(followsTime: boolean): void {
    const { state } = this;
    if (state.probe) state.probe.watchesTime ||= followsTime;
    else if (++state.reads >= state.enoughReads) {
      state.due = 0;
      this.cpu.pause();
    }
  }

  private begin(now: number): void {
    const { state } = this;
    state.due = now + PROBE_NS;
    state.probe = {
      eventAt: this.eventAt(),
      heldReads: new Map(),
      watchesTime: false,
      anchor: undefined,
      anchorPc: 0,
      wordsBefore: new Map(),
      anchoredAt: -Infinity,
      anchors: 0,
      stride: state.turn,
    };
  }

  private giveUp(): void {
    const { state } = this;
    if (state.reads >= state.enoughReads) state.enoughReads = Math.min(2 * state.enoughReads, Reads.MOST);
    state.gap = Math.min(2 * state.gap, Gap.LONGEST_NS);
    Object.assign(state, { probe: undefined, due: this.now() + state.gap, reads: 0 });
    const hasMetHandler = Math.abs(this.now() - state.eventAt) < 4 * HANDLER_NS;
    if (!hasMetHandler) Object.assign(state, { spinningSince: Infinity, turn: SHORTEST_TURN });
    this.cpu.pause();
  }

  private see(address: number, isWrite: boolean): void {
    const { cpu, words } = this;
    const { probe } = this.state;
    if (!probe) return;
    if (cpu.pc === probe.anchorPc && this.hasComeRound(probe)) return this.succeed(probe);
    if (cpu.executed >= probe.anchoredAt + probe.stride) {
      if (++probe.anchors > ANCHORS_AT_FIRST_STRIDE) probe.stride *= 2;
      Object.assign(probe, { anchor: cpu.snapshot(), anchorPc: cpu.pc, anchoredAt: cpu.executed });
      probe.wordsBefore.clear();
    }
    if (!isWrite) return;
    if (!isRam(address)) return this.giveUp();
    const index = ramOffset(address) >> 2;
    if (!probe.wordsBefore.has(index)) probe.wordsBefore.set(index, words[index]);
  }

  private hasComeRound({ anchor, wordsBefore, anchoredAt }: Probe): boolean {
    const { cpu, words } = this;
    // An instruction may make two accesses.
    if (cpu.executed === anchoredAt || !cpu.snapshot().every((word, index) => word === anchor![index])) return false;
    for (const [index, word] of wordsBefore) if (words[index] !== word) return false;
    return true;
  }

  private succeed({ eventAt, watchesTime, anchoredAt }: Probe): void {
    const { state } = this;
    if (this.eventAt() !== eventAt) return this.giveUp();
    const now = this.now();
    state.spinningSince = Math.min(state.spinningSince, now - PROBE_NS);
    state.turn = Math.max(SHORTEST_TURN, this.cpu.executed - anchoredAt);
    state.skipNs = watchesTime ? Math.min(Late.MOST_NS, (now - state.spinningSince) * Late.SHARE) : Infinity;
    const due = now + state.skipNs < eventAt ? 0 : eventAt + HANDLER_NS;
    Object.assign(state, { probe: undefined, due, eventAt, gap: Gap.FIRST_NS, enoughReads: Reads.FEWEST });
    this.cpu.pause();
  }
}
