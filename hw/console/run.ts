import { type BusCounters, G1Bus } from '../g1/bus.js';
import { checkBytes, checkKeys, refuse } from '../support/checks.js';
import type { BusEvent, Violation } from '../protocol/events.js';
import type { Fault } from '../device/faults.js';
import type { G1BusOptions } from '../g1/options.js';
import { Reg } from '../protocol/registers.js';
import type { Rule } from '../protocol/rules.js';
import { isRam } from '../sh4/address-map.js';
import { Board } from './board.js';
import { type Cpu, createCpu } from '../sh4/cpu.js';
import { loadElf, type Program } from './elf.js';
import { explainHang, provesEndless, type Wait } from './hang.js';
import { FetchFault } from '../sh4/memory.js';
import type { CacheRule, OperandCache } from '../sh4/operand-cache.js';
import { parkDrive } from './park.js';
import { type Site, Stop, type StopCause } from '../sh4/stop.js';
import { type CodeLocation, SymbolTable } from './symbols.js';

export type ElfViolation = Omit<Violation, 'rule'> & { rule: Rule | CacheRule } & CodeLocation;
export type ElfEvent =
  (Exclude<BusEvent, { type: 'violation' }> & CodeLocation) | ({ type: 'violation' } & ElfViolation);

export interface ElfStop extends Omit<CodeLocation, 'pc'> {
  cause: StopCause;
  message: string;
  /** Null if the program never started. */
  pc: number | null;
}

export interface RunElfOptions extends Pick<G1BusOptions, 'media' | 'drive' | 'readOnly'> {
  faults?: readonly Fault[];
  /** The first violation stops the run. */
  strict?: boolean;
  /** Nanoseconds of console time. Defaults to ten seconds. */
  timeLimit?: number;
  onSerial?: (byte: number) => void;
  onViolation?: (violation: ElfViolation) => void;
  onEvent?: (event: ElfEvent) => void;
}

export interface ElfResult {
  /** R0, signed, when the entry point returned. Null exactly when there is a `stop`. */
  exitCode: number | null;
  stop: ElfStop | null;
  /** The first hundred. */
  violations: ElfViolation[];
  violationCount: number;
  instructions: number;
  /** Nanoseconds of console time. */
  time: number;
  counters: BusCounters;
}

const OPTIONS = ['media', 'drive', 'readOnly', 'faults', 'strict', 'timeLimit', 'onSerial', 'onViolation', 'onEvent'];
const DEFAULT_TIME_LIMIT = 10e9;
const KEPT_VIOLATIONS = 100;
const STACK_TOP = 0x8d000000;
/** The entry point returns to the reset vector, where a console has its BIOS. */
const RETURN_ADDRESS = 0xa0000000 | 0;
/** The looks for an endless loop come ever less often, so that they cost a long run nothing. */
const HangCheck = { FIRST_NS: 1e6, LONGEST_GAP_NS: 500e6 };

/**
 * Runs a bare-metal SH-4 program against the G1 bus. Whatever is wrong with the file or the program comes back as
 * `stop`; only wrong options and the listeners' own errors are thrown. What it wrote is on the medium afterwards.
 */
export function runElf(bytes: Uint8Array, options: RunElfOptions = {}): ElfResult {
  checkBytes('the ELF file', bytes);
  checkKeys('options', options, OPTIONS);
  const { timeLimit = DEFAULT_TIME_LIMIT } = options;
  if (typeof timeLimit !== 'number' || !(timeLimit > 0)) refuse('timeLimit', 'more than 0 nanoseconds', timeLimit);
  return new Run(options, timeLimit).execute(bytes);
}

function hung(cause: StopCause, what: string, { explanation, site }: Wait): Stop {
  return new Stop(cause, `the program ${what}: ${explanation}`, site);
}

class Run {
  private readonly ram: Uint8Array;
  private readonly cache: OperandCache;
  private readonly cpu: Cpu;
  private readonly bus: G1Bus;
  private readonly board: Board;
  private readonly violations: ElfViolation[] = [];
  private violationCount = 0;
  private symbols = new SymbolTable([]);

  constructor(
    private readonly options: RunElfOptions,
    private readonly timeLimit: number,
  ) {
    const { media, drive, readOnly, faults = [] } = options;
    this.cpu = createCpu({
      report: (rule, access, message) => this.onViolation({ rule, access, time: this.board.port.now, message }),
    });
    this.ram = this.cpu.memory.ram;
    this.cache = this.cpu.memory.cache;
    this.bus = new G1Bus({ ram: this.ram, media, drive, readOnly, onEvent: (event) => this.onBusEvent(event) });
    for (const fault of faults) this.bus.inject(fault);
    this.board = new Board(this.cpu, this.bus, options.onSerial);
  }

  execute(file: Uint8Array): ElfResult {
    let program: Program;
    try {
      program = loadElf(file, this.ram);
    } catch (error) {
      if (!(error instanceof Stop)) throw error;
      return this.result({ cause: error.reason, message: error.message, pc: null, symbol: null, caller: null });
    }
    let result: ElfResult;
    let failure: string | undefined;
    try {
      result = this.result(this.runProgram(program));
    } finally {
      failure = parkDrive(this.bus);
    }
    if (failure === undefined) return result;
    const before = result.stop ? `${result.stop.message}\n` : '';
    const message = `${before}what the program wrote may not have reached the disk image: ${failure}`;
    return { ...result, exitCode: null, stop: this.describe(new Stop('media-error', message)) };
  }

  private runProgram({ entry, symbols }: Program): ElfStop | null {
    const { cpu } = this;
    this.symbols = symbols;
    cpu.pc = cpu.lastBranch = entry | 0;
    cpu.pr = RETURN_ADDRESS;
    cpu.r[15] = STACK_TOP;
    try {
      return this.describe(this.runUntilHung());
    } catch (error) {
      if (!(error instanceof Stop)) throw error;
      if (!(error instanceof FetchFault)) return this.describe(error);
      return cpu.pc === RETURN_ADDRESS ? null : this.describe(error, { pc: cpu.lastBranch, pr: cpu.lastBranch });
    }
  }

  /** Every other end of a run, the good one included, is thrown. */
  private runUntilHung(): Stop {
    const { board, bus, timeLimit } = this;
    for (let gap = HangCheck.FIRST_NS; ; gap = Math.min(2 * gap, HangCheck.LONGEST_GAP_NS)) {
      const until = Math.min(timeLimit, bus.now + gap);
      while (bus.now < until) board.step(until - bus.now);
      const { now } = bus;
      if (now >= timeLimit)
        return hung('time-limit', `passed its time limit of ${timeLimit / 1e9} s`, explainHang(board));
      if (provesEndless(board))
        return hung('stuck', 'is stuck, and would pass any time limit', explainHang(board, now));
    }
  }

  private onBusEvent(event: BusEvent): void {
    if (event.type === 'violation') {
      const { rule, access, time, message } = event;
      return this.onViolation({ rule, access, time, message });
    }
    this.options.onEvent?.({ ...event, ...this.symbols.locate(this.cpu) });
    if (event.type === 'dmaEnd') this.cache.dmaEnded(event.bytes);
    if (event.type !== 'dmaStart' || !isRam(event.address)) return;
    if (event.direction === 'write') return this.cache.beforeDmaReads(event.address, event.length);
    const before = this.bus.counters().dmaBytes;
    this.cache.dmaStartsFilling(event.address, event.length, () => this.bus.counters().dmaBytes - before);
  }

  private onViolation(found: Omit<ElfViolation, keyof CodeLocation>): void {
    const { options } = this;
    const site = found.access.address === Reg.GDST ? this.board.port.engineStart : this.cpu;
    const violation = { ...found, ...this.symbols.locate(site) };
    if (this.violationCount++ < KEPT_VIOLATIONS) this.violations.push(violation);
    options.onEvent?.({ type: 'violation', ...violation });
    options.onViolation?.(violation);
    if (options.strict) throw new Stop('violation', `${found.rule}: ${found.message}`, site);
  }

  private describe({ reason, message, site }: Stop, fallback: Site = this.cpu): ElfStop {
    return { cause: reason, message, ...this.symbols.locate(site ?? fallback) };
  }

  private result(stop: ElfStop | null): ElfResult {
    const { cpu, violations, violationCount } = this;
    const exitCode = stop ? null : cpu.r[0];
    const time = this.board.port.now;
    return {
      exitCode,
      stop,
      violations,
      violationCount,
      instructions: cpu.executed,
      time,
      counters: this.bus.counters(),
    };
  }
}
