// JSON-RPC 1.0 and 2.0 as Bitcoin Core speaks them, with no socket in it.
import { SourceError, StoreError } from '@coinparts/btc-blockchain';
import { formatBtc } from '@coinparts/btc-transaction';
import { warn } from '../io/terminal.ts';
import type { Method, Methods } from './method.ts';
import { Code, RpcError } from './rpc-error.ts';

export const MAX_BATCH_LENGTH = 1000;

export interface Response {
  readonly status: number;
  /** A batch is answered as it is read, so that its replies need not all be held. */
  readonly body: Iterable<string> | AsyncIterable<string>;
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Amounts get eight decimals, never an exponent. Decoded transactions hold theirs as numbers named `value`. */
function serialize(value: unknown, key = ''): string {
  if (typeof value === 'bigint') return formatBtc(value);
  if (typeof value === 'number' && key === 'value') return value.toFixed(8);
  if (Array.isArray(value)) return `[${value.map((item) => serialize(item)).join(',')}]`;
  if (!isObject(value)) return JSON.stringify(value ?? null);
  const members = Object.entries(value).flatMap(([name, item]) =>
    item === undefined ? [] : `${JSON.stringify(name)}:${serialize(item, name)}`,
  );
  return `{${members.join(',')}}`;
}

function positional(names: readonly string[], { args = [], ...named }: Record<string, unknown>): unknown[] {
  const values = Array.isArray(args) ? [...args] : [];
  for (const [name, value] of Object.entries(named)) {
    const at = names.findIndex((each) => each.split(/[|?]/).includes(name));
    if (at < 0 || name === '')
      throw new RpcError(Code.badParameter, `Unknown named parameter ${name.slice(0, 60)}`);
    if (values[at] !== undefined) throw new RpcError(Code.badParameter, `Parameter ${name} specified twice`);
    values[at] = value;
  }
  return values;
}

function call(
  methods: Methods,
  { method: name, params }: Record<string, unknown>,
  signal: AbortSignal,
): unknown {
  if (typeof name !== 'string') throw new RpcError(Code.invalidRequest, 'Method must be a string');
  if (params != null && typeof params !== 'object')
    throw new RpcError(Code.invalidRequest, 'Params must be an array or object');
  if (!Object.hasOwn(methods, name)) throw new RpcError(Code.noSuchMethod, 'Method not found');
  const method = methods[name] as Method;
  const values = isObject(params) ? positional(method.params, params) : ((params ?? []) as unknown[]);
  if (
    values.length > method.params.length ||
    values.length < method.params.filter((each) => !each.endsWith('?')).length
  ) {
    throw new RpcError(Code.misc, `Usage: ${name} ${method.params.join(' ')}`.trim());
  }
  return method.run(
    Array.from(values, (value) => value ?? undefined),
    signal,
  );
}

function toRpcError(error: unknown): RpcError {
  if (error instanceof RpcError) return error;
  if (SourceError.is(error) || StoreError.is(error))
    return new RpcError(error.code === 'not-ready' ? Code.syncing : Code.internal, error.message);
  warn(`coinparts: ${error instanceof Error ? error.stack : error}`);
  return new RpcError(Code.internal, 'Internal error');
}

/** Version 1.0 has both keys, and tells of an error in the status too. */
function legacyError({ code, message }: RpcError, id: unknown = null): { status: number; text: string } {
  const status = code === Code.invalidRequest ? 400 : code === Code.noSuchMethod ? 404 : 500;
  return { status, text: JSON.stringify({ result: null, error: { code, message }, id }) };
}

/** No text for a notification. */
async function answer(
  methods: Methods,
  request: unknown,
  signal: AbortSignal,
): Promise<{ status: number; text?: string }> {
  if (!isObject(request)) return legacyError(new RpcError(Code.invalidRequest, 'Invalid Request object'));
  const { jsonrpc, id = null } = request;
  if (typeof id === 'object' && id !== null)
    return legacyError(new RpcError(Code.invalidRequest, 'Id must be a string or a number'));
  if (jsonrpc != null && jsonrpc !== '1.0' && jsonrpc !== '2.0')
    return legacyError(new RpcError(Code.invalidRequest, 'JSON-RPC version not supported'), id);
  let outcome: { result: unknown } | { error: { code: number; message: string } };
  try {
    outcome = { result: (await call(methods, request, signal)) ?? null };
  } catch (thrown) {
    const error = toRpcError(thrown);
    if (jsonrpc !== '2.0') return legacyError(error, id);
    outcome = { error: { code: error.code, message: error.message } };
  }
  if (jsonrpc !== '2.0') return { status: 200, text: serialize({ ...outcome, error: null, id }) };
  return 'id' in request ? { status: 200, text: serialize({ jsonrpc, ...outcome, id }) } : { status: 204 };
}

async function* answerEach(
  methods: Methods,
  requests: readonly unknown[],
  signal: AbortSignal,
): AsyncGenerator<string> {
  let opening = '[';
  for (const request of requests) {
    if (signal.aborted) return;
    const { text } = await answer(methods, request, signal);
    if (text === undefined) continue;
    yield opening + text;
    opening = ',';
  }
  yield opening === '[' ? '[]\n' : ']\n';
}

function whole({ status, text }: { status: number; text?: string }): Response {
  return { status, body: text === undefined ? [] : [`${text}\n`] };
}

export async function respond(methods: Methods, body: string, signal: AbortSignal): Promise<Response> {
  let request: unknown;
  try {
    request = JSON.parse(body);
  } catch {
    return whole(legacyError(new RpcError(Code.badJson, 'Parse error')));
  }
  if (isObject(request)) return whole(await answer(methods, request, signal));
  if (!Array.isArray(request))
    return whole(legacyError(new RpcError(Code.badJson, 'Top-level object parse error')));
  if (request.length > MAX_BATCH_LENGTH)
    return whole(
      legacyError(new RpcError(Code.invalidRequest, `A batch holds at most ${MAX_BATCH_LENGTH} calls`)),
    );
  if (
    request.length === 0 ||
    !request.every((each) => isObject(each) && each.jsonrpc === '2.0' && !('id' in each))
  ) {
    return { status: 200, body: answerEach(methods, request, signal) };
  }
  for (const each of request) await answer(methods, each, signal);
  return whole({ status: 204 });
}
