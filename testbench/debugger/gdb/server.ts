import { on, once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { Debuggee, type DebugTarget } from './debuggee.js';
import { converse, type Parting } from './session.js';

export interface GdbOptions extends DebugTarget {
  /** 0 takes any free one. */
  port: number;
  /** Takes a line for the user. */
  say: (line: string) => void;
  /** Ends the session as GDB's `kill` does. */
  signal?: AbortSignal;
}

/** Whoever can connect controls the program, and through it the disk and the host folder. */
const LOOPBACK = '127.0.0.1';

/** Serves debuggers, one at a time, until one ends the session. */
async function serve({ port, say, signal, ...target }: GdbOptions, debuggee: Debuggee): Promise<Parting> {
  const sockets = new Set<Socket>();
  const server = createServer({ noDelay: true }, (socket) => sockets.add(socket.on('error', () => {})));
  const hangUp = (): void => sockets.forEach((socket) => socket.destroy());
  signal?.addEventListener('abort', hangUp);
  try {
    await once(server.listen(port, LOOPBACK), 'listening').catch((cause: NodeJS.ErrnoException) => {
      const reason = cause.code === 'EADDRINUSE' ? 'the port is in use' : cause.message;
      throw new Error(`cannot listen for GDB on ${LOOPBACK}:${port}: ${reason}`, { cause });
    });
    const command = `target remote ${LOOPBACK}:${(server.address() as AddressInfo).port}`;
    const connections = on(server, 'connection', { signal }) as AsyncIterable<[Socket]>;
    say(`waiting for GDB: ${command}`);
    for await (const [socket] of connections) {
      const parting = socket.destroyed ? 'stranger' : await converse(socket, target, debuggee);
      sockets.delete(socket);
      socket.unref();
      debuggee.removeAllTraps();
      if (parting === 'lost' && !signal?.aborted) say(`GDB has gone; the program waits for another: ${command}`);
      if (parting !== 'lost' && parting !== 'stranger') return parting;
    }
  } catch (error) {
    if (!signal?.aborted) throw error;
  } finally {
    signal?.removeEventListener('abort', hangUp);
    server.close();
    hangUp();
  }
  return 'kill';
}

/** Runs a console that stands at its entry point under GDB's control, until the program ends or GDB kills it. */
export async function serveGdb(options: GdbOptions): Promise<void> {
  const { machine, signal } = options;
  if (machine.ended) return;
  const debuggee = new Debuggee(options);
  if ((await serve(options, debuggee)) !== 'detach') return debuggee.kill();
  const interrupt = (): void => debuggee.interrupt();
  signal?.addEventListener('abort', interrupt);
  while (!machine.ended && !signal?.aborted) await debuggee.resume();
  signal?.removeEventListener('abort', interrupt);
}
