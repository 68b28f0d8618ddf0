import { G1Bus } from '../g1/bus.js';
import { type Cpu, createCpu, type SavedCpu } from '../sh4/cpu.js';
import { FetchFault } from '../sh4/memory.js';
import { Stop } from '../sh4/stop.js';
import { checkBytes } from '../support/checks.js';
import { Board } from './board/board.js';
import { Checker } from './checker.js';
import { isElf, loadElf, loadRaw } from './elf.js';
import { Exit, Firmware } from './firmware.js';
import { INSTRUCTION_NS } from './board/g1-port.js';
import { Memories } from './board/memories.js';
import { checkOptions, DEFAULT_CLOCK, type RunElfOptions } from './options.js';
import { Overseer } from './hangs/overseer.js';
import { parkDrive } from './park.js';
import { PostMortem, registersOf } from './post-mortem.js';
import type { ElfResult, ElfStop, Registers } from './result.js';
import { SymbolTable } from './symbols.js';
import { Terminal } from './terminal.js';

/** Why `run` or `step` returned. */
export type Outcome = 'elapsed' | 'paused' | 'breakpoint' | 'ended';

/** Everything but the medium, the disc and the host's files. Only the console that made it can take it back. */
export interface Snapshot {
  cpu: SavedCpu;
  bus: Uint8Array;
  gdrom: Float64Array;
  parts: object[];
}

type Ending = Pick<ElfResult, 'exitCode' | 'stop'>;

const STACK_TOP = 0x8d000000;
/** The entry point returns to the reset vector, where a console has its BIOS. */
const RETURN_ADDRESS = 0xa0000000 | 0;

/** A console with a program in it. How a run is sliced, paused or stepped changes nothing in it. */
export class Dreamcast {
  state = { ending: undefined as Ending | undefined, result: undefined as ElfResult | undefined };
  readonly cpu: Cpu;
  readonly bus: G1Bus;
  readonly symbols: SymbolTable;
  /** Called after each `rte`. */
  onReturnFromException: (() => void) | undefined;
  /** Called at a fault, before its handler runs, and on entry to `abort` or an assertion's function. */
  onFailure: ((stop: ElfStop) => void) | undefined;

  private readonly board: Board;
  private readonly firmware: Firmware;
  private readonly terminal: Terminal;
  private readonly checker: Checker;
  private readonly postMortem: PostMortem;
  private readonly overseer: Overseer;
  private readonly parts: { state: object }[];
  private readonly breakpoints = new Map<number, (() => void)[]>();
  private interruption: 'paused' | 'breakpoint' | undefined;

  /** A file that cannot be loaded makes a console that has already ended. */
  constructor(program: Uint8Array, options: RunElfOptions = {}) {
    checkBytes('the ELF file', program);
    checkOptions(options);
    const { media, drive, readOnly, disc, faults = [], hostFiles, dcload = true, clock = DEFAULT_CLOCK } = options;
    const cpu = (this.cpu = createCpu({
      translate: options.translate,
      report: (rule, access, message) => this.checker.onViolation({ rule, access, time: this.now, message }),
    }));
    const memories = new Memories(cpu.memory);
    this.bus = new G1Bus({ ram: this.ram, otherMemory: memories.g1Regions, media, drive, readOnly, disc });
    for (const fault of faults) this.bus.inject(fault);
    this.terminal = new Terminal(options);
    const onSerial = (byte: number): void => this.print(Uint8Array.of(byte));
    const board = (this.board = new Board(cpu, this.bus, memories, { unixSeconds: clock, onSerial }));
    const firmware = (this.firmware = new Firmware(board, {
      dcload,
      hostFiles,
      print: (text) => this.print(text),
    }));
    cpu.memory.devices.push(firmware);

    this.symbols = this.load(program, options.raw ?? false);
    this.checker = new Checker(board, this.symbols, options);
    this.postMortem = new PostMortem(cpu, this.symbols, (stop) => this.onFailure?.(stop));
    this.overseer = new Overseer(board, options.timeLimit);
    this.bus.onEvent = (event) => this.checker.onBusEvent(event);
    this.bus.onRemark = (remark) => this.checker.onRemark(remark);
    cpu.onReturnFromException = () => {
      this.postMortem.returnedFromException();
      this.overseer.returnedFromException();
      this.onReturnFromException?.();
    };
    const observers = [this.terminal, this.checker, this.postMortem, this.overseer, this.overseer.deadlocks];
    this.parts = [this, ...board.parts, firmware, firmware.dcload.files, ...observers];
  }

  get ram(): Uint8Array {
    return this.cpu.memory.ram;
  }

  /** Nanoseconds of console time. */
  get now(): number {
    return this.board.port.now;
  }

  get ended(): boolean {
    return this.state.ending !== undefined;
  }

  /** Runs until the clock reads `until`, passing any breakpoint that it stands on. */
  run(until = Infinity): Outcome {
    const { board, bus, overseer } = this;
    const step = (): boolean => {
      board.takeInterrupt();
      this.advance(INSTRUCTION_NS);
      return !this.interruption;
    };
    return this.guarded(() => {
      while (bus.now < until && !this.interruption) {
        if (bus.now >= overseer.state.due) overseer.look(step);
        else {
          board.takeInterrupt();
          this.advance(Math.min(until, overseer.state.due) - bus.now);
        }
      }
    });
  }

  /** Executes one instruction with its delay slot, or enters a handler. A sleeping CPU first waits for that. */
  step(): Outcome {
    const { board, bus, cpu, overseer } = this;
    const { executed } = cpu;
    return this.guarded(() => {
      while (cpu.executed === executed && !this.interruption && !board.takeInterrupt()) {
        // Only a sleep can be looked at without executing anything.
        if (cpu.sleeping && bus.now >= overseer.state.due) overseer.look(() => true);
        this.advance(cpu.sleeping ? overseer.state.due - bus.now : INSTRUCTION_NS);
      }
    });
  }

  /** For listeners: makes the run return after the present instruction. */
  pause(): void {
    this.interruption ??= 'paused';
    this.cpu.pause();
  }

  /** The CPU executes nothing until it takes an interrupt or this time has passed. Call it between runs. */
  stall(ns: number): void {
    this.board.state.stalledUntil = this.now + ns;
  }

  /** Each one that is added needs its own removal. */
  addBreakpoint(pc: number): void {
    const remove = this.cpu.breakAt(pc, () => Boolean((this.interruption = 'breakpoint')));
    this.breakpoints.set(pc >>> 0, [...(this.breakpoints.get(pc >>> 0) ?? []), remove]);
  }

  removeBreakpoint(pc: number): void {
    this.breakpoints.get(pc >>> 0)?.pop()?.();
  }

  /** Reads any memory, but no register, so it has no effects. */
  readMemory(address: number, length: number): Uint8Array | undefined {
    return this.board.memories.read(address, length);
  }

  writeMemory(address: number, bytes: Uint8Array): boolean {
    return this.board.memories.write(address, bytes);
  }

  registers(): Registers {
    return registersOf(this.cpu);
  }

  /** Call it between runs. */
  snapshot(): Snapshot {
    const parts = structuredClone(this.parts.map(({ state }) => state));
    return { cpu: this.cpu.save(), bus: this.bus.snapshot(), gdrom: this.firmware.gdrom.cells.slice(), parts };
  }

  restore(snapshot: Snapshot): void {
    this.cpu.restore(snapshot.cpu);
    this.bus.restore(snapshot.bus);
    this.firmware.gdrom.cells.set(snapshot.gdrom);
    structuredClone(snapshot.parts).forEach((state, index) => (this.parts[index].state = state));
  }

  /** Gets what the program wrote onto the medium, and gives the result. A run that has not ended is interrupted. */
  finish(): ElfResult {
    const { state, checker, postMortem, bus } = this;
    if (state.result) return state.result;
    state.ending ??= { exitCode: null, stop: postMortem.describe(this.overseer.interruption()) };
    const { violations, count: violationCount, remarks } = checker.state;
    const totals = {
      violations,
      violationCount,
      remarks,
      instructions: this.cpu.executed,
      time: this.now,
      counters: bus.counters(),
    };
    checker.state.isMuted = true;
    const failure = parkDrive(bus);
    if (failure !== undefined) {
      const before = state.ending.stop ? `${state.ending.stop.message}\n` : '';
      const message = `${before}what the program wrote may not have reached the disk image: ${failure}`;
      state.ending = { exitCode: null, stop: postMortem.describe(new Stop('media-error', message)) };
    }
    return (state.result = { ...state.ending, ...totals });
  }

  private print(bytes: Uint8Array): void {
    this.overseer.deadlocks.stir();
    this.terminal.print(bytes);
  }

  private advance(ns: number): void {
    const { deadlocks, state } = this.overseer;
    const { isTracing } = deadlocks;
    if (isTracing) deadlocks.trace();
    this.board.advance(isTracing ? INSTRUCTION_NS : ns, state.due);
  }

  private load(file: Uint8Array, mayBeRaw: boolean): SymbolTable {
    const { cpu } = this;
    try {
      const { entry, symbols } = (mayBeRaw && !isElf(file) ? loadRaw : loadElf)(file, this.ram);
      cpu.pc = cpu.lastBranch = entry | 0;
      cpu.pr = RETURN_ADDRESS;
      cpu.r[15] = STACK_TOP;
      return symbols;
    } catch (error) {
      if (!(error instanceof Stop)) throw error;
      const nowhere = { pc: null, symbol: null, caller: null, registers: null, stack: null };
      this.state.ending = { exitCode: null, stop: { cause: error.reason, message: error.message, ...nowhere } };
      return new SymbolTable([]);
    }
  }

  /** Every end of a run, the good one included, is thrown. */
  private guarded(run: () => void): Outcome {
    if (this.ended) return 'ended';
    this.interruption = undefined;
    try {
      run();
      return this.interruption ?? 'elapsed';
    } catch (error) {
      this.state.ending = this.endingOf(error);
      return 'ended';
    }
  }

  private endingOf(error: unknown): Ending {
    const { cpu, postMortem } = this;
    const hasReturned = error instanceof FetchFault && cpu.pc === RETURN_ADDRESS;
    if (error instanceof Stop && !hasReturned) return { exitCode: null, stop: postMortem.behindStop(error) };
    if (!(error instanceof Exit) && !hasReturned) throw error;
    const told = error instanceof Exit ? error.status : undefined;
    const callsForReboot = this.board.state.usesFirmware && cpu.pr !== RETURN_ADDRESS;
    const status = told ?? this.terminal.state.announcedStatus ?? (hasReturned && !callsForReboot ? cpu.r[0] : 0);
    const stop = postMortem.behindExit(status);
    return { exitCode: stop ? null : status, stop };
  }
}
