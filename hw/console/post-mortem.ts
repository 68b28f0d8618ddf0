/** Remembers where a program failed, since a kernel's handlers run on and end with no more than an exit status. */
import { isRam, RAM_BYTES, ramOffset } from '../sh4/address-map.js';
import type { Cpu } from '../sh4/cpu.js';
import { FetchFault } from '../sh4/memory.js';
import { type Site, Stop } from '../sh4/stop.js';
import { type ElfStop, REGISTER_NAMES, type Registers } from './result.js';
import type { SymbolTable } from './symbols.js';

/** These are only watched, and only for the report: without symbols the program fails with the same status. */
const ASSERTION_FUNCTIONS = ['__assert_func', '__assert', '__assert_fail'];
const ABORT_FUNCTIONS = ['abort', 'arch_abort', 'arch_panic'];
const EXIT_FAILURE = 1;
const STACK_BYTES = 64 << 10;
/** A handler that returns to the fault this often has done nothing about it. */
const MOST_RETRIES = 100;

export function registersOf(cpu: Cpu): Registers {
  const named = Object.fromEntries(REGISTER_NAMES.map((name) => [name, cpu[name] >>> 0]));
  return { ...named, r: Array.from(cpu.r, (value) => value >>> 0) } as Registers;
}

export class PostMortem {
  state = {
    /** The fault whose handler has not returned. */
    fault: undefined as ElfStop | undefined,
    retries: 0,
    assertion: undefined as ElfStop | undefined,
    abort: undefined as ElfStop | undefined,
  };

  constructor(
    private readonly cpu: Cpu,
    private readonly symbols: SymbolTable,
    private readonly onFailure: (stop: ElfStop) => void,
  ) {
    cpu.onFault = (fault) => {
      if (this.state.retries >= MOST_RETRIES) throw fault;
      this.state.fault ??= this.note(fault);
    };
    this.watch(ASSERTION_FUNCTIONS, () => {
      this.state.assertion = this.liveAssertion() ?? this.noteCall('assertion', 'an assertion failed');
    });
    this.watch(ABORT_FUNCTIONS, () => {
      const { state } = this;
      state.abort ??= state.fault ?? this.liveAssertion() ?? this.noteCall('abort', 'the program aborted');
    });
  }

  returnedFromException(): void {
    const { state } = this;
    if (!state.fault) return;
    state.retries = this.isAt(state.fault) ? state.retries + 1 : 0;
    state.fault = undefined;
  }

  /** The failure behind an exit with this status. A handler that chooses another status has dealt with it. */
  behindExit(status: number): ElfStop | null {
    return (status === EXIT_FAILURE && (this.state.abort ?? this.state.fault)) || null;
  }

  /** The report on a stop. One that follows an unresolved failure is only its consequence. */
  behindStop(stop: Stop): ElfStop {
    const isOwnCause = ['violation', 'interrupted', 'unsupported'].includes(stop.reason);
    return (!isOwnCause && (this.state.abort ?? this.state.fault)) || this.describe(stop);
  }

  describe(stop: Stop): ElfStop {
    const { cpu } = this;
    const fallback: Site = stop instanceof FetchFault ? { pc: cpu.lastBranch, pr: cpu.lastBranch } : cpu;
    const location = this.symbols.locate(stop.site ?? fallback);
    const stack = { address: cpu.r[15] >>> 0, bytes: this.stackBytes(STACK_BYTES).slice() };
    return { cause: stop.reason, message: stop.message, ...location, registers: registersOf(cpu), stack };
  }

  private isAt({ registers }: ElfStop): boolean {
    const distance = registers!.pc - (this.cpu.pc >>> 0);
    // A fault in a delay slot returns to its branch.
    return (
      (distance === 0 || distance === 2) && registers!.r.every((value, index) => value === this.cpu.r[index] >>> 0)
    );
  }

  private watch(names: string[], onEntry: () => void): void {
    for (const name of names) {
      const address = this.symbols.addressOf(name);
      if (address !== undefined) this.cpu.breakAt(address, onEntry);
    }
  }

  private note(stop: Stop): ElfStop {
    const described = this.describe(stop);
    this.onFailure(described);
    return described;
  }

  private noteCall(cause: 'assertion' | 'abort', message: string): ElfStop {
    const call = this.cpu.pr - 4;
    return this.note(new Stop(cause, message, { pc: call, pr: call + 2 }));
  }

  /** The latest assertion, unless its handler has returned. Until then its return address is in PR or on the stack. */
  private liveAssertion(): ElfStop | undefined {
    const { assertion } = this.state;
    if (!assertion) return undefined;
    const { r, pr } = assertion.registers!;
    const { buffer, byteOffset, length } = this.stackBytes(r[15] - (this.cpu.r[15] >>> 0));
    return pr === this.cpu.pr >>> 0 || new Uint32Array(buffer, byteOffset, length >> 2).includes(pr)
      ? assertion
      : undefined;
  }

  private stackBytes(length: number): Uint8Array {
    const top = this.cpu.r[15];
    const start = isRam(top) && top % 4 === 0 ? ramOffset(top) : RAM_BYTES;
    return this.cpu.memory.ram.subarray(start, start + Math.max(0, length));
  }
}
