import type { StopCause } from '../../../hw/sh4/stop.js';
import { type Debuggee, type DebugTarget, type Halt, type WatchKind } from './debuggee.js';
import { PACKET_BYTES } from './packets.js';
import { REGISTERS } from './registers.js';
import { type GdbThread, type GdbThreads, listThreads } from './threads.js';

const OK = 'OK';
const REFUSED = 'E01';
const UNSUPPORTED = '';
const FEATURES = ['QStartNoAckMode', 'qXfer:features:read', 'qXfer:threads:read', 'swbreak'];
const DESCRIPTION = '<target><architecture>sh4</architecture><osabi>none</osabi></target>';

/** GDB's numbers, which are not the host's. */
const Signal = { INT: 2, ILL: 4, TRAP: 5, ABRT: 6, FPE: 8, BUS: 10, SEGV: 11, STOP: 17, XCPU: 24 };
const SIGNALS: Partial<Record<StopCause, number>> = {
  'illegal-instruction': Signal.ILL,
  'floating-point': Signal.FPE,
  'misaligned-access': Signal.BUS,
  'unmapped-access': Signal.SEGV,
  'time-limit': Signal.XCPU,
  stuck: Signal.STOP,
  deadlock: Signal.STOP,
};
/** By the type in a `Z` packet. Types 0 and 1 are breakpoints. */
const WATCHES: Partial<Record<string, WatchKind>> = { 2: 'write', 3: 'read', 4: 'access' };
const WATCH_REASONS = { write: 'watch', read: 'rwatch', access: 'awatch' };

const number = (digits: string): number => parseInt(digits, 16);
const byteText = (value: number): string => (value & 0xff).toString(16).padStart(2, '0');
const wordText = (value: number | undefined): string =>
  value === undefined ? 'xxxxxxxx' : [0, 8, 16, 24].map((shift) => byteText(value >> shift)).join('');
const xmlText = (text: string): string =>
  text.replace(/[^ -~]|[<>&"]/gu, (one) => `&#${one.codePointAt(0)};`).replace(/&#6553[45];/g, '?');

/** `HEX` in a pattern stands for a number of up to 32 bits, and `ID` for a thread's. */
const pattern = (source: string): RegExp =>
  new RegExp(`^${source.replaceAll('HEX', '([0-9a-fA-F]{1,8})').replaceAll('ID', '(-1|[0-9a-fA-F]{1,8})')}$`, 's');

export interface Connection {
  send(text: string): void;
  stopAcknowledging(): void;
  /** The session ends once the present packet has its answer. */
  leave(how: 'kill' | 'detach' | 'ended'): void;
}

type Answer = string | undefined | Promise<string>;

/** Answers GDB's packets. */
export class Commands {
  private selected: number | undefined;
  private toStep: number | undefined;
  private listed: GdbThreads | undefined;

  private readonly table = Object.entries<(...fields: string[]) => Answer>({
    '\\?': () => this.stopReply(this.debuggee.halt),
    'qSupported.*': () => [`PacketSize=${PACKET_BYTES.toString(16)}`, ...FEATURES.map((name) => `${name}+`)].join(';'),
    QStartNoAckMode: () => (this.connection.stopAcknowledging(), OK),
    'qAttached.*': () => '0',
    'qXfer:features:read:target.xml:HEX,HEX': (at, length) => partOf(DESCRIPTION, at, length),
    'qXfer:threads:read::HEX,HEX': (at, length) => partOf(this.threadList(), at, length),
    'qRcmd,(.*)': (command) => this.monitor(Buffer.from(command, 'hex').toString().trim()),
    qfThreadInfo: () => `m${this.threads.all.map(({ id }) => id.toString(16)).join()}`,
    qsThreadInfo: () => 'l',
    qC: () => `QC${this.threads.stopped.id.toString(16)}`,
    THEX: (id) => (this.threadOf(number(id)) ? OK : REFUSED),
    HgID: (id) => ((this.selected = number(id)), OK),
    HcID: (id) => ((this.toStep = number(id)), OK),
    g: () => REGISTERS.map((register) => wordText(this.thread.registers.read(register))).join(''),
    'G((?:[0-9a-fA-F]{8})*)': (words) => this.writeRegisters(0, words),
    pHEX: (index) => wordText(REGISTERS[number(index)] && this.thread.registers.read(REGISTERS[number(index)])),
    'PHEX=([0-9a-fA-F]{8})': (index, word) => this.writeRegisters(number(index), word),
    'mHEX,HEX': (address, length) => this.readMemory(number(address), number(length)),
    'MHEX,HEX:([0-9a-fA-F]*)': (address, length, data) => this.writeMemory(address, length, Buffer.from(data, 'hex')),
    'XHEX,HEX:(.*)': (address, length, data) => this.writeMemory(address, length, Buffer.from(data, 'latin1')),
    'Z([0-4]),HEX,HEX': (type, address, length) => this.setTrap(WATCHES[type], number(address), number(length)),
    'z([0-4]),HEX,HEX': (type, address, length) => this.removeTrap(WATCHES[type], number(address), number(length)),
    'vCont\\?': () => 'vCont;c;C;s;S',
    'vCont(?:;[cC][^;]*)*;(?:s|S..)(?::ID)?(?:;.*)?': (id) => this.step(id ? number(id) : undefined),
    '(?:vCont;[cC].*|c|C..)': () => this.run(this.debuggee.resume()),
    '(?:s|S..)': () => this.step(this.toStep),
    'D(?:;.*)?': () => (this.connection.leave('detach'), OK),
    'vKill;.*': () => (this.connection.leave('kill'), OK),
    k: () => void this.connection.leave('kill'),
  }).map(([source, answer]) => ({ pattern: pattern(source), answer }));

  constructor(
    private readonly target: DebugTarget,
    private readonly debuggee: Debuggee,
    private readonly connection: Connection,
  ) {}

  /** Undefined for a packet that has no answer. */
  answer(packet: string): Answer {
    for (const { pattern, answer } of this.table) {
      const fields = pattern.exec(packet);
      if (fields) return answer(...fields.slice(1));
    }
    // An empty answer would make GDB give up the whole kind of packet.
    return /^([mMXpPGHT]|[zZ][0-4]|vCont;)/.test(packet) ? REFUSED : UNSUPPORTED;
  }

  private get threads(): GdbThreads {
    return (this.listed ??= listThreads(this.target, this.debuggee));
  }

  private get thread(): GdbThread {
    return this.threadOf(this.selected) ?? this.threads.stopped;
  }

  private threadOf(id: number | undefined): GdbThread | undefined {
    return this.threads.all.find((thread) => thread.id === id);
  }

  private threadList(): string {
    const entries = this.threads.all.map(
      ({ id, name, status }) => `<thread id="${id.toString(16)}" name="${xmlText(name)}">${xmlText(status)}</thread>`,
    );
    return `<threads>${entries.join('')}</threads>`;
  }

  private writeRegisters(first: number, digits: string): string {
    const { registers } = this.thread;
    const bytes = Buffer.from(digits, 'hex');
    // R0 to R7 appear twice, so only what differs from the values before any write is written.
    const changes = REGISTERS.slice(first, first + bytes.length / 4)
      .map((register, index) => ({ register, value: bytes.readInt32LE(4 * index) }))
      .filter(({ register, value }) => wordText(value) !== wordText(registers.read(register)));
    this.listed = undefined;
    return first < REGISTERS.length && changes.every(({ register, value }) => registers.write(register, value))
      ? OK
      : REFUSED;
  }

  /** An answer may be shorter than what was asked for. */
  private readMemory(address: number, wanted: number): string {
    for (let length = Math.min(wanted, PACKET_BYTES / 2); length > 0; length >>= 1) {
      const bytes = this.target.machine.readMemory(address, length);
      if (bytes) return Buffer.from(bytes).toString('hex');
    }
    return REFUSED;
  }

  private writeMemory(address: string, length: string, bytes: Buffer): string {
    if (bytes.length !== number(length)) return REFUSED;
    this.listed = undefined;
    return bytes.length === 0 || this.target.machine.writeMemory(number(address), bytes) ? OK : REFUSED;
  }

  private setTrap(watch: WatchKind | undefined, address: number, bytes: number): string {
    const isSet = watch ? this.debuggee.setWatchpoint(watch, address, bytes) : this.debuggee.setBreakpoint(address);
    return isSet ? OK : REFUSED;
  }

  private removeTrap(watch: WatchKind | undefined, address: number, bytes: number): string {
    this.debuggee.removeTrap(...(watch ? [watch, address, bytes] : [address]));
    return OK;
  }

  private monitor(command: string): string {
    const setting = /^switches (on|off)$/.exec(command)?.[1];
    if (setting) this.debuggee.stopsAtSwitches = setting === 'on';
    else this.print(`"monitor switches on" stops wherever the seed preempts a thread, until "monitor switches off"`);
    return OK;
  }

  private step(id: number | undefined): Promise<string> {
    return this.run(this.debuggee.step(this.threadOf(id)?.saved));
  }

  private async run(running: Promise<Halt>): Promise<string> {
    const halt = await running;
    this.listed = this.selected = undefined;
    if (halt.kind === 'failure') this.print(halt.stop.message);
    if (halt.kind === 'exiting') this.print(`the program exits with status ${halt.status}`);
    if (halt.kind === 'preempted') this.print('the seed preempts the thread here');
    return this.stopReply(halt);
  }

  private print(message: string): void {
    this.connection.send(`O${Buffer.from(`dreamdisk: ${message}\n`).toString('hex')}`);
  }

  private stopReply(halt: Halt): string {
    const stopped = (signal: number, reason = ''): string =>
      `T${byteText(signal)}${reason}thread:${this.threads.stopped.id.toString(16)};`;
    switch (halt.kind) {
      case 'stepped':
      case 'preempted':
      case 'exiting':
        return stopped(Signal.TRAP);
      case 'interrupted':
        return stopped(Signal.INT);
      case 'breakpoint':
        return stopped(Signal.TRAP, 'swbreak:;');
      case 'watchpoint':
        return stopped(Signal.TRAP, `${WATCH_REASONS[halt.watch]}:${halt.address.toString(16)};`);
      case 'failure':
        return stopped(SIGNALS[halt.stop.cause] ?? Signal.ABRT);
      case 'terminated':
        this.connection.leave('ended');
        return `X${byteText(SIGNALS[halt.stop.cause] ?? Signal.ABRT)}`;
      case 'exited':
        this.connection.leave('ended');
        // One byte is all that fits, and a failure must not become 0.
        return `W${byteText(halt.status & 0xff || Math.sign(Math.abs(halt.status)))}`;
    }
  }
}

function partOf(document: string, at: string, length: string): string {
  const end = number(at) + Math.min(number(length), PACKET_BYTES / 2);
  return (end < document.length ? 'm' : 'l') + document.slice(number(at), end);
}
