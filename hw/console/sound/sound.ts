import { Stop } from '../../sh4/stop.js';
import { Chip, type Wiring } from '../chips/chip.js';
import { Arm7, armAtReset, type ArmBus, type ArmState } from './arm7.js';
import { Control, updateVoice, type Voice, VOICE_BYTES, VOICES } from './voices.js';

// prettier-ignore
const Aica = {
  MONITORED: 0x280c, ENVELOPE: 0x2810, POSITION: 0x2814,
  ARM_ENABLED: 0x289c, ARM_PENDING: 0x28a0, ARM_CLEAR: 0x28a4, LEVELS: 0x28a8,
  SH4_ENABLED: 0x28b4, SH4_PENDING: 0x28b8, SH4_CLEAR: 0x28bc, ARM_RESET: 0x2c00, LEVEL: 0x2d00,
};
const TIMERS = [0x2890, 0x2894, 0x2898];
const Interrupt = { SOFTWARE: 1 << 5, FIRST_TIMER: 1 << 6, SAMPLE: 1 << 10 };
const SILENT_ENVELOPE = 0x7fff;
const REGISTER_BYTES = 0x8000;
/** In the ARM's address space. Below it, RAM repeats. */
const ARM_REGISTERS = 0x800000;
const SAMPLE_NS = 1e9 / 44100;
/** The ARM shares slow RAM with the voices. This is still less than it manages, to spare the host. */
const INSTRUCTIONS_PER_SAMPLE = 24;
const SLICE_NS = 1e6;
const LONGEST_PARKING_LOOP = 16;

interface Ram {
  bytes: Uint8Array;
  written(offset: number, bytes: number): void;
}

interface SoundState {
  samples: number;
  voices: Voice[];
  arm: ArmState;
  /** The ARM goes round a loop that touches no memory, and takes no interrupt. */
  isParked: boolean;
}

/** The AICA: timers, the voices' progress, and the ARM7, which runs a millisecond at a time. Nothing is heard. */
export class Sound extends Chip<SoundState> {
  private readonly armBus: ArmBus;
  private accesses = 0;

  constructor(wiring: Wiring, ram: Ram) {
    const voices = Array.from({ length: VOICES }, () => ({ isPlaying: false, position: 0, updatedAt: 0 }));
    super(wiring, 0x00700000, REGISTER_BYTES, { samples: 0, voices, arm: armAtReset(), isParked: false });
    this.set(Aica.ARM_RESET, 1);
    this.armBus = this.wireArm(ram);
  }

  /** Whether anything may change by itself that a program could wait for. */
  get isActive(): boolean {
    return this.armRuns || this.state.voices.some(({ isPlaying }) => isPlaying);
  }

  override whyStill(): undefined {
    return undefined;
  }

  override read(offset: number): number {
    this.catchUp();
    return this.readRegister(offset);
  }

  override write(offset: number, value: number): void {
    this.catchUp();
    if (offset === Aica.ARM_RESET && value & 1) Object.assign(this.state, { arm: armAtReset(), isParked: false });
    this.writeRegister(offset, value & 0xffff);
    this.onDue();
  }

  override onDue(): void {
    this.catchUp();
    this.state.due = this.armRuns ? (Math.floor(this.wiring.now() / SLICE_NS) + 1) * SLICE_NS : Infinity;
  }

  private get armRuns(): boolean {
    return !(this.get(Aica.ARM_RESET) & 1) && !this.state.isParked;
  }

  private catchUp(): void {
    const { state } = this;
    const until = Math.floor(this.wiring.now() / SAMPLE_NS);
    const arm = new Arm7(state.arm, this.armBus);
    if (state.samples < until && this.armRuns) state.isParked = this.parks(arm);
    while (state.samples < until && this.armRuns) {
      this.passSamples(1);
      if (arm.acceptsFiq && this.get(Aica.ARM_ENABLED) & this.get(Aica.ARM_PENDING)) arm.takeFiq();
      for (let left = INSTRUCTIONS_PER_SAMPLE; left > 0; left--) arm.step();
    }
    if (state.samples < until) this.passSamples(until - state.samples);
  }

  private parks(arm: Arm7): boolean {
    const { r, cpsr } = arm.state;
    if (arm.acceptsFiq) return false;
    const [before, accesses] = [r.join(), this.accesses];
    for (let steps = 0; steps < LONGEST_PARKING_LOOP && this.accesses === accesses; steps++) {
      arm.step();
      if (r.join() === before) return this.accesses === accesses && arm.state.cpsr === cpsr;
    }
    return false;
  }

  private passSamples(count: number): void {
    const { samples } = this.state;
    let raised = Interrupt.SAMPLE;
    for (let index = 0; index < TIMERS.length; index++) {
      const timer = this.get(TIMERS[index]);
      const period = 1 << ((timer >> 8) & 7);
      const ticks = (timer & 0xff) + Math.floor((samples + count) / period) - Math.floor(samples / period);
      if (ticks > 0xff) raised |= Interrupt.FIRST_TIMER << index;
      this.set(TIMERS[index], (timer & 0x700) | (ticks & 0xff));
    }
    this.state.samples += count;
    this.set(Aica.ARM_PENDING, this.get(Aica.ARM_PENDING) | raised);
    this.set(Aica.SH4_PENDING, this.get(Aica.SH4_PENDING) | raised);
  }

  private readRegister(offset: number): number {
    if (offset < VOICES * VOICE_BYTES) this.voice(Math.floor(offset / VOICE_BYTES));
    if (offset === Aica.LEVEL) return this.interruptLevel();
    if (offset !== Aica.ENVELOPE && offset !== Aica.POSITION) return this.get(offset);
    const { isPlaying, position } = this.voice((this.get(Aica.MONITORED) >> 8) % VOICES);
    return offset === Aica.POSITION ? Math.floor(position) : isPlaying ? 0 : SILENT_ENVELOPE;
  }

  private writeRegister(offset: number, value: number): void {
    if (offset < VOICES * VOICE_BYTES) return this.writeVoice(offset, value);
    if (offset === Aica.SH4_ENABLED && value !== 0) {
      throw new Stop(
        'unsupported',
        'the program lets the sound chip interrupt the SH-4, but that line is not emulated',
      );
    }
    if (offset === Aica.ARM_CLEAR || offset === Aica.SH4_CLEAR) this.set(offset - 4, this.get(offset - 4) & ~value);
    else if (offset !== Aica.ARM_PENDING && offset !== Aica.SH4_PENDING) this.set(offset, value);
    else this.set(offset, this.get(offset) | (value & Interrupt.SOFTWARE));
  }

  private writeVoice(offset: number, value: number): void {
    const isControl = offset % VOICE_BYTES === 0;
    this.voice(Math.floor(offset / VOICE_BYTES));
    this.set(offset, isControl ? value & ~Control.EXECUTE_KEYS : value);
    if (!isControl || !(value & Control.EXECUTE_KEYS)) return;
    for (let index = 0; index < VOICES; index++) {
      const voice = this.voice(index);
      voice.isPlaying = (this.get(index * VOICE_BYTES) & Control.KEY) !== 0;
      if (!voice.isPlaying) voice.position = 0;
    }
  }

  /** The voice, brought up to date. */
  private voice(index: number): Voice {
    const { voices, registers, samples } = this.state;
    updateVoice(voices[index], index, registers, samples);
    return voices[index];
  }

  /** Three registers each hold one bit of every source's level. The sources from the eighth on share theirs. */
  private interruptLevel(): number {
    const requests = this.get(Aica.ARM_ENABLED) & this.get(Aica.ARM_PENDING);
    const source = Math.min(requests & -requests, 0x80);
    return [0, 1, 2].reduce((level, bit) => level | (this.get(Aica.LEVELS + 4 * bit) & source ? 1 << bit : 0), 0);
  }

  private wireArm(ram: Ram): ArmBus {
    const { bytes } = ram;
    const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
    const mask = bytes.length - 1;
    const fetch = (address: number): number => (address & ARM_REGISTERS ? 0 : words[(address & mask) >> 2]);
    return {
      fetch,
      read: (address) => {
        this.accesses++;
        return address & ARM_REGISTERS ? this.readRegister(address & (REGISTER_BYTES - 1)) : fetch(address);
      },
      write: (address, value, width) => {
        this.accesses++;
        if (address & ARM_REGISTERS) {
          const [offset, shift] = [address & (REGISTER_BYTES - 4), 8 * (address & 3)];
          const kept = width === 1 ? this.get(offset) & ~(0xff << shift) : 0;
          return this.writeRegister(offset, (kept | (value << shift)) & 0xffff);
        }
        if (width === 1) bytes[address & mask] = value;
        else words[(address & mask) >> 2] = value;
        ram.written(address & mask, width);
      },
    };
  }
}
