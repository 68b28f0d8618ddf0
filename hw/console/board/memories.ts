import type { MemoryRegion } from '../../g1/memory-map.js';
import { isOnChip, isRam, physical } from '../../sh4/address-map.js';
import type { Memory } from '../../sh4/memory.js';
import { factoryFlash, FLASH_BYTES } from '../bios/flash.js';
import { drawFont, FONT_OFFSET } from '../bios/font.js';

const MIB = 1 << 20;
/** Its two banks follow each other in the narrow (32-bit) area. The wide one takes a word from each in turn. */
export const VideoRam = { WIDE: 0x04000000, NARROW: 0x05000000, BYTES: 8 * MIB, SPAN: 16 * MIB };
export const SoundRam = { BASE: 0x00800000, BYTES: 2 * MIB, SPAN: 8 * MIB };
const BANK_BYTES = VideoRam.BYTES / 2;
const FLASH_BASE = 0x00200000;
/** Areas 0 and 1 each show everything twice. */
const MIRROR = 0x02000000;

const isWide = (at: number): boolean => (at & ~MIRROR) >>> 24 === VideoRam.WIDE >>> 24;
const narrowOffset = (wide: number): number => ((wide >> 1) & (BANK_BYTES - 4)) | (wide & 4 && BANK_BYTES) | (wide & 3);

/** Main, video and sound RAM, the boot ROM and the flash, by address. */
export class Memories {
  state = { flash: factoryFlash() };
  readonly sound: Uint8Array;
  private readonly video: Uint8Array;
  private rom: Uint8Array | undefined;
  /** The G1 engine knows only linear memory, so its transfers with the wide area pass through here. */
  private readonly staging = new Uint8Array(VideoRam.BYTES);

  constructor(private readonly memory: Memory) {
    this.video = memory.addMemory(VideoRam.BYTES);
    this.sound = memory.addMemory(SoundRam.BYTES);
    for (const mirror of [0, MIRROR]) {
      memory.map(VideoRam.NARROW + mirror, this.video, VideoRam.SPAN);
      memory.map(SoundRam.BASE + mirror, this.sound, SoundRam.SPAN);
    }
  }

  get g1Regions(): MemoryRegion[] {
    return [
      { address: SoundRam.BASE, bytes: this.sound },
      { address: VideoRam.NARROW, bytes: this.video },
      { address: VideoRam.WIDE, bytes: this.staging },
    ];
  }

  /** For a G1 transfer outside main RAM. */
  beforeG1Transfer(address: number, bytes: number): void {
    this.memory.ramWritten(address, bytes);
    const part = this.staged(address, bytes);
    part?.set(this.read(address, part.length)!);
  }

  afterG1Read(address: number, bytes: number): void {
    this.memory.ramWritten(address, bytes);
    const part = this.staged(address, bytes);
    if (part) this.write(address, part);
  }

  isRom(address: number): boolean {
    return !isOnChip(address) && (physical(address) & ~MIRROR) < FLASH_BASE + FLASH_BYTES;
  }

  /** A copy, or undefined unless one memory holds it all. */
  read(address: number, length: number): Uint8Array | undefined {
    const memory = this.holding(address, length);
    if (!memory) return undefined;
    const at = physical(address);
    const start = at % memory.length;
    if (isWide(at)) return new Uint8Array(length).map((_, index) => memory[narrowOffset(at + index)]);
    if (start + length <= memory.length) return memory.slice(start, start + length);
    return new Uint8Array(length).map((_, index) => memory[(start + index) % memory.length]);
  }

  /** False, with nothing written, unless one RAM holds it all. */
  write(address: number, bytes: Uint8Array): boolean {
    const memory = this.holding(address, bytes.length);
    if (!memory || this.isRom(address)) return false;
    const at = physical(address);
    if (isWide(at)) {
      for (let index = 0; index < bytes.length; index++) memory[narrowOffset(at + index)] = bytes[index];
      const start = VideoRam.NARROW + narrowOffset(at & ~7);
      for (const bank of [0, BANK_BYTES]) this.memory.ramWritten(start + bank, (bytes.length >> 1) + 8);
      return true;
    }
    const start = at % memory.length;
    memory.set(bytes.subarray(0, memory.length - start), start);
    memory.set(bytes.subarray(memory.length - start)); // the rest lies in the next mirror
    this.memory.ramWritten(at, bytes.length);
    return true;
  }

  private staged(address: number, bytes: number): Uint8Array | undefined {
    const offset = address - VideoRam.WIDE;
    return offset >= 0 && offset < VideoRam.BYTES ? this.staging.subarray(offset, offset + bytes) : undefined;
  }

  private holding(address: number, length: number): Uint8Array | undefined {
    const memory = this.memoryAt(address);
    if (!memory || !(length >= 0 && length <= memory.length)) return undefined;
    return this.memoryAt(address + Math.max(0, length - 1)) === memory ? memory : undefined;
  }

  private memoryAt(address: number): Uint8Array | undefined {
    if (isOnChip(address)) return undefined;
    if (isRam(address)) return this.memory.ram;
    const at = physical(address) & ~MIRROR;
    if (at < FLASH_BASE) return (this.rom ??= bootRom());
    if (at < FLASH_BASE + FLASH_BYTES) return this.state.flash;
    if (at >= SoundRam.BASE && at < SoundRam.BASE + SoundRam.SPAN) return this.sound;
    return at >= VideoRam.WIDE && at < VideoRam.NARROW + VideoRam.SPAN ? this.video : undefined;
  }
}

/** It holds no code: only the font. */
function bootRom(): Uint8Array {
  const bytes = new Uint8Array(FLASH_BASE);
  drawFont(bytes.subarray(FONT_OFFSET));
  return bytes;
}
