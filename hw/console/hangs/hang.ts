/** Recognises a program that will never end, and says what it is waiting for. */
import { Irq, Reg, registerName } from '../../protocol/registers.js';
import type { Board } from '../board/board.js';
import { INSTRUCTION_NS, type Poll } from '../board/g1-port.js';
import { hex, type Site } from '../../sh4/stop.js';

/**
 * In instructions. A longer loop is left to the time limit. A step here costs as much as hundreds of translated ones,
 * so a young program is looked at only briefly.
 */
const LongestLoop = { AT_FIRST: 200, AT_LAST: 4000, NS_FOR_EACH: 100_000 } as const;
/** A register is being polled if it has given one value this often, and is not overdue for its next read. */
const POLL = { repeats: 3, overdueAfterIntervals: 8 };
/** A kernel's handlers read registers at every tick, which is no polling. */
const LONGEST_POLL_UNDER_KERNEL_NS = 1e6;
const P2 = 0xa0000000;

function same(a: Int32Array, b: Int32Array): boolean {
  for (let index = 0; index < a.length; index++) if (a[index] !== b[index]) return false;
  return true;
}

/**
 * Runs a little further, and says whether the whole console came round to the same state with nothing pending.
 * It is deterministic, so it would then do so for ever.
 * `step` executes one instruction, and returns false if the run must pause.
 */
export function provesEndless(board: Board, step: () => boolean): boolean {
  const { cpu } = board;
  const { effects } = board.state;
  const { pc } = cpu;
  const registers = cpu.snapshot();
  const earned = Math.max(LongestLoop.AT_FIRST, board.bus.now / LongestLoop.NS_FOR_EACH);
  const longest = Math.min(earned, LongestLoop.AT_LAST);
  const comesRound = (): boolean => {
    for (let steps = 0; steps < longest; steps++) {
      if (!board.isStill() || !step() || board.state.effects !== effects) return false;
      if (cpu.pc === pc && same(registers, cpu.snapshot())) return true;
    }
    return false;
  };
  // Copying RAM is dear, so the registers must come round once without it.
  if (!comesRound()) return false;
  const memory = cpu.memory.contents().map((words) => words.slice());
  return comesRound() && cpu.memory.contents().every((words, index) => same(words, memory[index]));
}

export interface Wait {
  /** Sentences, the first of them without its capital. */
  explanation: string;
  /** The polling load, or else where the CPU is. */
  site: Site;
}

/** `loopingSince` is a time at which the program was known to be in its endless loop. */
export function explainHang(board: Board, loopingSince?: number): Wait {
  const wait = explainWait(board, loopingSince);
  const failure = board.bus.explainFailure();
  if (!failure || wait.explanation.includes(failure)) return wait;
  return {
    ...wait,
    explanation: `${failure.replace(/^[A-Z](?![A-Z])/, (first) => first.toLowerCase())} Now ${wait.explanation}`,
  };
}

function explainWait(board: Board, loopingSince?: number): Wait {
  const { cpu, bus, port } = board;
  const isAlive = board.state.usesFirmware && loopingSince === undefined;
  const inputHint = board.maple.hasRun ? ' If it waits for input: there is one controller, and nobody touches it.' : '';
  if (cpu.sleeping) {
    return {
      explanation: `it sleeps.${isAlive ? inputHint : ` ${explainInterrupts(board)}`}`,
      site: { pc: cpu.pc - 2, pr: cpu.pr },
    };
  }
  const isPolled = ({ repeats, time, interval }: Poll): boolean =>
    loopingSince === undefined
      ? repeats >= POLL.repeats &&
        (!isAlive || interval <= LONGEST_POLL_UNDER_KERNEL_NS) &&
        bus.now - time <= POLL.overdueAfterIntervals * interval
      : time > loopingSince;
  const polls = [...port.state.polls.values()].filter(isPolled).sort((a, b) => b.time - a.time);
  if (polls.length > 0) {
    const reasons = polls.map((poll) => explainPoll(board, poll));
    return { explanation: `it polls ${reasons.join(' It also polls ')}`, site: polls[0] };
  }
  const futile = board.state.futileRead;
  if (
    futile &&
    (!isAlive || futile.repeats >= POLL.repeats) &&
    futile.time > (loopingSince ?? bus.now - LongestLoop.AT_LAST * INSTRUCTION_NS)
  ) {
    return {
      explanation: `it polls ${hex(futile.address)}, which will not change, because ${futile.reason}.`,
      site: { pc: cpu.pc, pr: cpu.pr },
    };
  }
  if (isAlive) return { explanation: `it is running.${inputHint}`, site: { pc: cpu.pc, pr: cpu.pr } };
  return { explanation: `it is not polling the bus. ${explainInterrupts(board)}`, site: { pc: cpu.pc, pr: cpu.pr } };
}

function explainPoll({ bus }: Board, { address, value }: Poll): string {
  return `${registerName(address)} (${hex(P2 | address)}), which reads ${hex(value, 2)}. ${bus.explainWait(address)}`;
}

/** A program that polls nothing is most likely waiting for its handler to run. */
function explainInterrupts(board: Board): string {
  const { cpu, bus } = board;
  const pending = board.pendingInterrupt();
  if (pending) {
    const request = `An interrupt of priority ${pending.priority} (INTEVT ${hex(pending.code, 3)}) is pending`;
    if (pending.priority <= cpu.interruptMask) return `${request}, but SR.IMASK is ${cpu.interruptMask}.`;
    return `${request}: either SR.BL holds it back, or its handler does not clear its cause.`;
  }
  const masks = 'but no IML2, IML4 or IML6 register lets that interrupt through.';
  if (bus.read32(Reg.ISTNRM) & Irq.NRM_DMA_END) return `A DMA has ended, ${masks}`;
  if (bus.read32(Reg.ISTERR)) return `A DMA has failed, ${masks} ${bus.explainWait(Reg.ISTERR)}`;
  if (bus.read32(Reg.ISTEXT) & Irq.EXT_ATA) return `The drive has raised INTRQ, ${masks}`;
  return `No interrupt is pending. ${bus.explainWait(Reg.ISTNRM)}`;
}
