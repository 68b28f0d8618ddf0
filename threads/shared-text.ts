import type { SharedMemory } from './shared-memory.js';

const encoder = new TextEncoder();
const decoder = new TextDecoder();
const ASCII_LIMIT = 0x80;

/** An array of strings in shared memory. Each holds up to `width` bytes of UTF-8; longer text is cut. */
export class SharedTexts {
  private readonly bytes: Uint8Array;
  private readonly lengths: Int32Array;

  constructor(
    memory: SharedMemory,
    name: string,
    count: number,
    private readonly width: number,
  ) {
    this.bytes = memory.bytes(name, count * width);
    this.lengths = memory.int32(`${name} lengths`, count);
  }

  get(index: number): string {
    const at = index * this.width;
    return decoder.decode(this.bytes.slice(at, at + this.lengths[index]));
  }

  set(index: number, text: string): void {
    const at = index * this.width;
    let length = Math.min(text.length, this.width);
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i);
      if (code >= ASCII_LIMIT) {
        length = encoder.encodeInto(text, this.bytes.subarray(at, at + this.width)).written;
        break;
      }
      this.bytes[at + i] = code;
    }
    this.lengths[index] = length;
  }
}
