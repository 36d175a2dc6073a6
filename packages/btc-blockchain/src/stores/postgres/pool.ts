import type pg from 'pg';
import { requireInteger } from '../../consensus/params.ts';
import { connect, hangUp } from './connect.ts';
import { parseUrl, type Target } from './url.ts';

const IDLE_MS = 10_000;
/** The server stops a slow statement itself. The client waits this much longer, and then gives up on the network. */
const GRACE_MS = 1000;
const MAX_MS = 2 ** 31 - 1;

type Client = pg.Client & { ref(): void; unref(): void };

/** A connection, borrowed from its pool. */
export interface Session {
  /** The server, or the network, has ended it. */
  readonly isLost: boolean;
  query<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<pg.QueryResult<Row>>;
  /** After a failure, `discard` it: it may be in a transaction. */
  release(discard?: boolean): void;
}

/** pg's pool cannot try several hosts, and leaves the socket of a failed login open. */
export class Pool {
  readonly timeoutMs: number;
  /**
   * The SQL that starts a read-only transaction. Its time-out is the server's, so that a slow statement does not
   * outlive its caller, and it is local, so that it works through a pooler.
   */
  readonly beginSnapshot: string;
  readonly #target: Target;
  readonly #size: number;
  readonly #isWriter: boolean;
  readonly #idle = new Map<Client, NodeJS.Timeout>();
  readonly #lost = new WeakSet<Client>();
  readonly #waiting = new Set<() => void>();
  #borrowed = 0;
  #onDrained: (() => void) | undefined;

  constructor(url: string, options: { size: number; timeoutMs: number; isWriter?: boolean }) {
    this.#target = parseUrl(url);
    this.#size = options.size;
    this.#isWriter = options.isWriter ?? false;
    this.timeoutMs = requireInteger(options.timeoutMs, 'timeoutMs', 1, MAX_MS);
    this.beginSnapshot = `BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL statement_timeout = ${this.timeoutMs}`;
  }

  async connect(): Promise<Session> {
    if (this.#onDrained) throw new Error('it has been closed');
    if (this.#borrowed < this.#size) this.#borrowed++;
    else await this.#waitForTurn();
    try {
      return this.#lend(this.#takeIdle() ?? (await this.#open()));
    } catch (error) {
      this.#endTurn();
      throw error;
    }
  }

  /** Resolves once every session is back. */
  end(): Promise<void> {
    for (const client of this.#idle.keys()) this.#drop(client);
    return new Promise((resolve) => {
      this.#onDrained = resolve;
      if (this.#borrowed === 0) resolve();
    });
  }

  async #open(): Promise<Client> {
    const client = (await connect(
      this.#target,
      this.#isWriter ? 'read-write' : 'any',
      this.timeoutMs,
    )) as Client;
    return client.on('error', () => this.#drop(client));
  }

  #takeIdle(): Client | undefined {
    const client = [...this.#idle.keys()].at(-1);
    if (!client) return undefined;
    clearTimeout(this.#idle.get(client));
    this.#idle.delete(client);
    client.ref();
    return client;
  }

  #lend(client: Client): Session {
    const lost = this.#lost;
    const query_timeout = Math.min(MAX_MS, this.timeoutMs + GRACE_MS);
    let last: Promise<unknown> = Promise.resolve();
    return {
      get isLost() {
        return lost.has(client);
      },
      query(text, values) {
        // One at a time, since pg warns that it will stop queueing them.
        const result = last.then(() => client.query({ text, values, query_timeout } as pg.QueryConfig));
        last = result.catch(() => {});
        return result;
      },
      release: (discard) => {
        if (discard || lost.has(client) || this.#onDrained) this.#drop(client);
        else {
          this.#idle.set(client, setTimeout(() => this.#drop(client), IDLE_MS).unref());
          client.unref();
        }
        this.#endTurn();
      },
    };
  }

  #drop(client: Client): void {
    clearTimeout(this.#idle.get(client));
    this.#idle.delete(client);
    if (!this.#lost.has(client)) hangUp(client);
    this.#lost.add(client);
  }

  #waitForTurn(): Promise<void> {
    return new Promise((resolve, reject) => {
      const start = (): void => {
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(() => {
        this.#waiting.delete(start);
        reject(new Error(`timeout: all ${this.#size} connections stayed in use for ${this.timeoutMs} ms`));
      }, this.timeoutMs);
      this.#waiting.add(start);
    });
  }

  #endTurn(): void {
    const [next] = this.#waiting;
    if (next && this.#waiting.delete(next)) next();
    else if (--this.#borrowed === 0) this.#onDrained?.();
  }
}
