import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

export const QEMU = 'qemu-system-x86_64';

/** A stopped QEMU PC with `image` as its primary slave, driven by the qtest line protocol. */
export function startQemu(program: string, image: string) {
  const drive = `file=${image},format=raw,if=ide,index=1,cache=unsafe`;
  const machine = '-M pc -nodefaults -display none -S -qtest stdio -qtest-log none'.split(' ');
  const child = spawn(program, [...machine, '-drive', drive]);
  const closed = once(child, 'close');
  const raised = new Set<number>();
  const replies: string[] = [];
  let awaited = { count: Infinity, resolve() {} };
  let errors = '';
  child.stderr.on('data', (text) => (errors += text));
  child.stdin.on('error', (error) => (errors += error.message));
  createInterface(child.stdout).on('line', (line) => {
    const [kind, edge, irq] = line.split(' ');
    if (kind === 'IRQ') raised[edge === 'raise' ? 'add' : 'delete'](Number(irq));
    else if (replies.push(line) === awaited.count) awaited.resolve();
  });

  /** Sends the requests in one piece, and returns what follows each "OK". */
  async function ask(...requests: string[]) {
    const answered = new Promise<void>((resolve) => (awaited = { count: requests.length, resolve }));
    child.stdin.write(`${requests.join('\n')}\n`);
    await Promise.race([answered, closed]);
    if (replies.length < requests.length) throw new Error(`QEMU ended: ${errors}`);
    return replies.splice(0).map((reply, index) => {
      if (!reply.startsWith('OK')) throw new Error(`QEMU answered '${requests[index]}' with '${reply}'`);
      return reply.slice(3);
    });
  }

  return { ask, raised, stop: () => (child.kill('SIGKILL'), closed) };
}
