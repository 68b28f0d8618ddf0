// The framing of GDB's remote protocol: `$text#checksum`. Text is binary, one character to a byte.

export const PACKET_BYTES = 0x4000;
const BREAK = '\x03';
const ESCAPE_BIT = 0x20;

export type Received =
  | { kind: 'packet'; text: string }
  /** A packet that is too long, or fails its checksum. */
  | { kind: 'garbled' }
  | { kind: 'resend' }
  /** Ctrl-C. */
  | { kind: 'break' };

function checksum(text: string): string {
  let sum = 0;
  for (let index = 0; index < text.length; index++) sum += text.charCodeAt(index);
  return (sum & 0xff).toString(16).padStart(2, '0');
}

const flipped = (character: string): string => String.fromCharCode(character.charCodeAt(0) ^ ESCAPE_BIT);

export function frame(text: string): string {
  const escaped = text.replace(/[$#}*]/g, (character) => `}${flipped(character)}`);
  return `$${escaped}#${checksum(escaped)}`;
}

/** Finds the packets in a stream, wherever it is cut. It keeps at most one packet's worth. */
export class PacketReader {
  /** Undefined between packets. */
  private body: string | undefined;
  /** Undefined before the `#`. */
  private sum: string | undefined;

  *read(chunk: string): Generator<Received> {
    for (const character of chunk) {
      if (character === '$') [this.body, this.sum] = ['', undefined];
      else if (this.body === undefined) {
        if (character === BREAK) yield { kind: 'break' };
        if (character === '-') yield { kind: 'resend' };
      } else if (this.sum !== undefined) {
        this.sum += character;
        if (this.sum.length === 2) yield this.complete(this.body, this.sum);
      } else if (character === '#') this.sum = '';
      else if (this.body.length <= PACKET_BYTES) this.body += character;
    }
  }

  private complete(body: string, sum: string): Received {
    this.body = this.sum = undefined;
    if (body.length > PACKET_BYTES || sum.toLowerCase() !== checksum(body)) return { kind: 'garbled' };
    return { kind: 'packet', text: body.replace(/}([^])/g, (_, character: string) => flipped(character)) };
  }
}
