import { BlockHeader } from '../../block/header.ts';
import type { LookupOptions } from '../chain-source.ts';
import { asList, badReply, excerpt, parsing } from '../remote/replies.ts';
import { type RequestOptions, Requests } from '../remote/requests.ts';
import { requireNetwork, SourceError } from '../source-error.ts';
import { Connection, ServerError } from './connection.ts';
import { type Transport, type TransportOptions, transportOf } from './transports.ts';

const VERSIONS = ['1.4', '1.6'];
const NO_SUCH_METHOD = -32601;

export interface ElectrumOptions extends TransportOptions, RequestOptions {}

interface Session {
  readonly connection: Connection;
  readonly greeted: Promise<void>;
  readonly genesisHash: Promise<string>;
}

export function asHeader(hex: unknown): BlockHeader {
  if (typeof hex !== 'string') throw badReply('a header is not text');
  return parsing('a header', () => BlockHeader.decode(hex));
}

/**
 * Calls to one server, over one connection that is opened when needed. They are sent one by one without waiting,
 * since not every server takes batches.
 */
export class ElectrumClient {
  readonly requests: Requests;
  /** The server's name for its program, once it has answered. */
  software = '';
  /** The x of the protocol's version 1.x, likewise. */
  minorVersion = 0;
  readonly #transport: Transport;
  #session: Session | undefined;

  constructor(options: ElectrumOptions) {
    this.#transport = transportOf(options);
    this.requests = new Requests(this.#transport.origin, options, 32);
  }

  call(method: string, params: readonly unknown[], options: Required<LookupOptions>): Promise<unknown> {
    const { genesisHash, signal } = options;
    return this.requests.run(signal, async () => {
      let session: Session | undefined;
      const exchange = async (): Promise<unknown> => {
        session = this.#open();
        await session.greeted;
        // Sent before the network is known, since ElectrumX can hold each round of replies for a second.
        const reply = session.connection.request(method, params);
        reply.catch(() => {});
        requireNetwork(await session.genesisHash, genesisHash);
        return reply;
      };
      return this.requests.timed(signal, exchange).catch((error) => {
        // A connection that has died in silence looks just like this.
        if (SourceError.is(error) && error.code === 'timeout') session?.connection.close(error);
        throw error;
      });
    });
  }

  /** For a method that the server may lack, which gives `undefined`. */
  async optional(
    method: string,
    params: readonly unknown[],
    options: Required<LookupOptions>,
  ): Promise<unknown> {
    return this.call(method, params, options).catch((error) => {
      const isLacking =
        error instanceof ServerError &&
        (error.serverCode === NO_SUCH_METHOD || /unknown method|unsupported/i.test(error.serverText));
      if (!isLacking) throw error;
    });
  }

  close(): void {
    this.#session?.connection.close(new SourceError('aborted', 'the source was closed'));
  }

  #open(): Session {
    if (this.#session && !this.#session.connection.isClosed) {
      this.#session.connection.touch();
      return this.#session;
    }
    const connection = new Connection(this.#transport, this.requests);
    const greeted = this.#greet(connection);
    // Not from server.features, which some servers lack.
    const genesisHash = greeted.then(
      async () => asHeader(await connection.request('blockchain.block.header', [0])).hash,
    );
    genesisHash.catch((error) => connection.close(error));
    this.#session = { connection, greeted, genesisHash };
    return this.#session;
  }

  /** ElectrumX hangs up unless this comes first, and refuses it a second time. */
  async #greet(connection: Connection): Promise<void> {
    await connection.opened;
    const reply = await connection.request('server.version', ['coinparts', VERSIONS]);
    const [software, version] = asList(reply, 'the reply to server.version');
    const minor = Number(/^1\.(\d+)/.exec(typeof version === 'string' ? version : '')?.[1]);
    if (!(minor >= 4)) throw badReply(`the server speaks protocol ${excerpt(version)}, and 1.4 is needed`);
    this.software = excerpt(software);
    this.minorVersion = minor;
  }
}
