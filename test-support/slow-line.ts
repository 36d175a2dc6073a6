// A line of limited speed that several connections share, for sockets in memory and on loopback.
import { connect, type Socket as TcpSocket } from 'node:net';
import type { Clock, Socket } from '@coinparts/btc-p2p';
import { type Listener, listen } from '@coinparts/btc-p2p/node';

const STEP_MS = 100;

interface Flow {
  readonly chunks: Uint8Array[];
  write(bytes: Uint8Array): void;
}

export class SlowLine {
  /** The bytes that have been let through. */
  carried = 0;
  readonly stop: () => void;
  readonly #flows = new Set<Flow>();

  constructor(bytesPerSecond: number, clock: Clock) {
    let last = clock.now();
    // By the time that has passed, since timers are late on a busy machine.
    this.stop = clock.every(STEP_MS, () => {
      const now = clock.now();
      this.#carry((bytesPerSecond * (now - last)) / 1000);
      last = now;
    });
  }

  /** From now on, what is written to the socket waits its turn. */
  carry(socket: Socket): void {
    const write = socket.write.bind(socket);
    const flow: Flow = { chunks: [], write: (bytes) => write(bytes, () => {}) };
    this.#flows.add(flow);
    socket.on('close', () => this.#flows.delete(flow));
    socket.write = (bytes) => flow.chunks.push(bytes);
  }

  /** A loopback port that leads to another, whose answers come over this line. */
  proxy(port: number): Promise<Listener> {
    return listen({
      accept: (near) => {
        const far = connect(port, '127.0.0.1').on('error', () => {});
        this.carry(near);
        (near as TcpSocket).on('close', () => far.destroy()).pipe(far);
        far.on('data', (bytes) => near.write(bytes, () => {})).on('close', () => near.destroy());
      },
    });
  }

  /** In equal shares. */
  #carry(budget: number): void {
    for (let left = budget; left >= 1; ) {
      const waiting = [...this.#flows].filter(({ chunks }) => chunks.length > 0);
      if (waiting.length === 0) return;
      const share = Math.ceil(left / waiting.length);
      for (const { chunks, write } of waiting) {
        const chunk = chunks.shift() as Uint8Array;
        if (chunk.length > share) chunks.unshift(chunk.subarray(share));
        write(chunk.subarray(0, share));
        left -= Math.min(share, chunk.length);
        this.carried += Math.min(share, chunk.length);
      }
    }
  }
}
