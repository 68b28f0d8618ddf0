import type { Duplex } from 'node:stream';
import { Commands, type Connection } from './commands.js';
import type { Debuggee, DebugTarget } from './debuggee.js';
import { frame, PacketReader } from './packets.js';

/** `stranger` is a connection that never sent a packet, and `lost` one that closed without a word. */
export type Parting = Parameters<Connection['leave']>[0] | 'lost' | 'stranger';

/** A web page can make a browser send text to a local port, but only after a request line. */
const GDB_OPENING = /^[+\-$\x03]/; // eslint-disable-line no-control-regex
const MOST_WAITING = 1024;

/** One debugger's conversation, until it ends. The program stands still when it does. */
export function converse(socket: Duplex, target: DebugTarget, debuggee: Debuggee): Promise<Parting> {
  const reader = new PacketReader();
  let [acknowledges, hasSpoken, hasSentPacket, waiting, lastSent] = [true, false, false, 0, ''];
  let parting: Parting | undefined;
  const write = (text: string): void => void (socket.writable && socket.write(text, 'latin1'));
  const connection: Connection = {
    send: (text) => write((lastSent = frame(text))),
    stopAcknowledging: () => (acknowledges = false),
    leave: (how) => (parting ??= how),
  };
  const commands = new Commands(target, debuggee, connection);

  return new Promise((resolve, reject) => {
    let queue = Promise.resolve();
    /** A Ctrl-C can arrive with the packet that it is meant to interrupt. */
    let breaksOwed = false;
    const answer = async (packet: string): Promise<void> => {
      if (parting || socket.destroyed) return;
      const answered = commands.answer(packet);
      if (breaksOwed) debuggee.interrupt();
      const text = await answered;
      if (text !== undefined) connection.send(text);
      if (--waiting === 0) breaksOwed = false;
      if (!parting) return;
      socket.end();
      resolve(parting);
    };

    socket.on('data', (chunk: Buffer) => {
      const text = chunk.toString('latin1');
      if ((!hasSpoken && !GDB_OPENING.test(text)) || waiting > MOST_WAITING) return void socket.destroy();
      hasSpoken = true;
      for (const received of reader.read(text)) {
        if (received.kind === 'packet') {
          if (acknowledges) write('+');
          hasSentPacket = true;
          waiting++;
          queue = queue.then(() => answer(received.text)).catch(reject);
        } else if (received.kind === 'break') {
          breaksOwed = waiting > 0;
          debuggee.interrupt();
        } else if (acknowledges) write(received.kind === 'resend' ? lastSent : '-');
      }
    });
    // An error is followed by the close.
    socket.on('error', () => {});
    socket.on('close', () => {
      debuggee.interrupt();
      void queue.then(() => resolve(parting ?? (hasSentPacket ? 'lost' : 'stranger')));
    });
  });
}
