import { readFileSync } from 'node:fs';
import { type RunningCli, startCli } from './cli.ts';

export interface Served extends RunningCli {
  readonly url: string;
  readonly cookie: string | undefined;
  readonly p2pPort: number | undefined;
  /** `user:password`. */
  readonly credentials: string;
  post(body: unknown, init?: RequestInit): Promise<Response>;
  /** Rejects with the RPC's error, which has a `code`. */
  rpc<T = unknown>(method: string, ...params: unknown[]): Promise<T>;
  /** As Ctrl-C does. */
  stop(): RunningCli['done'];
}

/** Runs `coinparts serve` on regtest, on a free loopback port. */
export async function startServe(args: readonly string[], env: Record<string, string> = {}): Promise<Served> {
  const cli = startCli(['serve', '--network', 'regtest', '--port', '0', '--json', ...args], env);
  const { url, cookie, p2pPort } = JSON.parse((await cli.waitFor(/^\{.*\}\n/))[0]);
  const credentials = env.COINPARTS_SERVE_AUTH ?? readFileSync(cookie, 'utf8');
  const post: Served['post'] = (body, init) =>
    fetch(url, {
      method: 'POST',
      headers: { authorization: `Basic ${btoa(credentials)}` },
      body: typeof body === 'string' ? body : JSON.stringify(body),
      ...init,
    });
  return {
    ...cli,
    url,
    cookie,
    p2pPort,
    credentials,
    post,
    async rpc<T>(method: string, ...params: unknown[]) {
      const { result, error } = (await (await post({ jsonrpc: '2.0', id: 1, method, params })).json()) as {
        result: T;
        error?: { message: string };
      };
      if (error) throw Object.assign(new Error(error.message), error);
      return result;
    },
    stop() {
      cli.child.kill('SIGINT');
      return cli.done;
    },
  };
}
