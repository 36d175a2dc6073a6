// JSON-RPC 1.0 and 2.0 as Bitcoin Core speaks them, with no socket in it.
import { SourceError, StoreError } from '@coinparts/btc-blockchain';
import { isBytes } from '@coinparts/crypto-binary';
import { invoke, isObject, type Method, type Methods } from './method.ts';
import { Code, RpcError } from './rpc-error.ts';
import { RawJson, serialize } from './serialize.ts';

export const MAX_BODY_SIZE = 32 * 2 ** 20;
const MAX_BATCH_LENGTH = 1000;
/** A batch's replies are held until their length is known. */
const MAX_BATCH_REPLY_SIZE = 256 * 2 ** 20;
const MAX_CONCURRENT = 50;

export interface RpcReply {
  /** The HTTP status. */
  readonly status: number;
  /** JSON, or nothing with the status 204. */
  readonly body: string;
}

interface Context {
  readonly methods: Methods;
  readonly signal: AbortSignal;
  onError(error: unknown): void;
  /** Given to every call in place of its result. */
  readonly refusal?: RpcError;
}

function methodNamed({ methods }: Context, name: unknown): Method | undefined {
  return typeof name === 'string' && Object.hasOwn(methods, name) ? methods[name] : undefined;
}

function call(context: Context, { method: name, params }: Record<string, unknown>): unknown {
  if (typeof name !== 'string') throw new RpcError(Code.invalidRequest, 'Method must be a string');
  if (params != null && typeof params !== 'object')
    throw new RpcError(Code.invalidRequest, 'Params must be an array or object');
  const found = methodNamed(context, name);
  if (!found) throw new RpcError(Code.noSuchMethod, 'Method not found');
  if (context.refusal) throw context.refusal;
  context.signal.throwIfAborted();
  return invoke(name, found, params ?? [], context.signal);
}

function toRpcError({ signal, onError }: Context, error: unknown): RpcError {
  if (error instanceof RpcError) return error;
  if (SourceError.is(error) || StoreError.is(error))
    return new RpcError(error.code === 'not-ready' ? Code.syncing : Code.internal, error.message);
  if (signal.aborted && error === signal.reason) return new RpcError(Code.misc, 'The request was aborted');
  onError(error);
  return new RpcError(Code.internal, 'Internal error');
}

/** Version 1.0 has both keys, and tells of an error in the status too. */
function legacyError(code: number, message: string, id: RawJson | null = null): RpcReply {
  const status = code === Code.invalidRequest ? 400 : code === Code.noSuchMethod ? 404 : 500;
  return { status, body: serialize({ result: null, error: { code, message }, id }) };
}

/** Any JSON is an id. Nothing if it nests too deeply to be written back. */
function idOf({ id = null }: Record<string, unknown>): RawJson | undefined {
  try {
    return new RawJson(JSON.stringify(id));
  } catch {
    return undefined;
  }
}

async function answer(context: Context, request: unknown): Promise<RpcReply> {
  if (!isObject(request)) return legacyError(Code.invalidRequest, 'Invalid Request object');
  const { jsonrpc } = request;
  const id = idOf(request);
  if (!id) return legacyError(Code.invalidRequest, 'The id nests too deeply');
  if (jsonrpc != null && jsonrpc !== '1.0' && jsonrpc !== '2.0')
    return legacyError(Code.invalidRequest, 'JSON-RPC version not supported', id);
  let outcome: { result: unknown } | { error: { code: number; message: string } };
  try {
    outcome = { result: new RawJson(serialize(await call(context, request))) };
  } catch (thrown) {
    const { code, message } = toRpcError(context, thrown);
    if (jsonrpc !== '2.0') return legacyError(code, message, id);
    outcome = { error: { code, message } };
  }
  if (jsonrpc !== '2.0') return { status: 200, body: serialize({ ...outcome, error: null, id }) };
  return 'id' in request
    ? { status: 200, body: serialize({ jsonrpc, ...outcome, id }) }
    : { status: 204, body: '' };
}

/** Splits a batch into the groups whose calls may run at once, so that a database is asked once for each group. */
function groupsOf(context: Context, requests: readonly unknown[]): unknown[][] {
  const groups: unknown[][] = [];
  let open: unknown[] | undefined;
  for (const request of requests) {
    const isConcurrent = isObject(request) && methodNamed(context, request.method)?.isConcurrent;
    if (isConcurrent && open && open.length < MAX_CONCURRENT) open.push(request);
    else groups.push([request]);
    open = isConcurrent ? groups.at(-1) : undefined;
  }
  return groups;
}

async function answerBatch(context: Context, requests: readonly unknown[]): Promise<RpcReply> {
  if (requests.length > MAX_BATCH_LENGTH)
    return legacyError(Code.invalidRequest, `A batch holds at most ${MAX_BATCH_LENGTH} calls`);
  const bodies: string[] = [];
  let size = 0;
  for (const group of groupsOf(context, requests)) {
    const refusal =
      size > MAX_BATCH_REPLY_SIZE
        ? new RpcError(Code.misc, `Not run: the batch's replies have passed ${MAX_BATCH_REPLY_SIZE} bytes`)
        : undefined;
    for (const { body } of await Promise.all(
      group.map((request) => answer({ ...context, refusal }, request)),
    )) {
      if (body) bodies.push(body);
      size += body.length;
    }
  }
  const hasOnlyNotifications = bodies.length === 0 && requests.length > 0;
  return hasOnlyNotifications ? { status: 204, body: '' } : { status: 200, body: `[${bodies.join(',')}]` };
}

export function tooLarge(): RpcReply {
  return {
    ...legacyError(Code.invalidRequest, `A request holds at most ${MAX_BODY_SIZE} bytes`),
    status: 413,
  };
}

async function answerBody(context: Context, body: string | Uint8Array): Promise<RpcReply> {
  if (typeof body !== 'string' && !isBytes(body))
    throw new TypeError("body: expected the request's text or bytes, not yet parsed");
  if (body.length > MAX_BODY_SIZE) return tooLarge();
  let request: unknown;
  try {
    request = JSON.parse(typeof body === 'string' ? body : new TextDecoder().decode(body));
  } catch {
    return legacyError(Code.badJson, 'Parse error');
  }
  if (isObject(request)) return answer(context, request);
  if (Array.isArray(request)) return answerBatch(context, request);
  return legacyError(Code.badJson, 'Top-level object parse error');
}

export async function respond(context: Context, request: string | Uint8Array): Promise<RpcReply> {
  const { status, body } = await answerBody(context, request);
  return { status, body: body && `${body}\n` };
}
