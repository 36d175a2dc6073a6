// What a method is, and how a request's parameters are matched to it.
import { Code, RpcError } from './rpc-error.ts';

interface Kinds {
  string: string;
  number: number;
  bool: boolean;
  array: readonly unknown[];
  object: Readonly<Record<string, unknown>>;
  any: unknown;
}

/** Core's name and a JSON type. An optional parameter's name ends in `?`, and `a|b` goes by either name. */
type Param = `${string}: ${keyof Kinds}`;

type ValueOf<P> = P extends `${infer Name}: ${infer Kind extends keyof Kinds}`
  ? Kinds[Kind] | (Name extends `${string}?` ? undefined : never)
  : never;

export interface Call {
  readonly signal: AbortSignal;
  /** How many parameters were given, nulls included. */
  readonly count: number;
}

export interface Method {
  readonly summary: string;
  readonly params: readonly Param[];
  /** Members of the last parameter, an object, that may also be named at the top level. */
  readonly options?: readonly string[];
  /** It changes nothing, so calls of it that follow each other in a batch may run at once. */
  readonly isConcurrent?: boolean;
  run(values: readonly unknown[], call: Call): unknown;
}

export type Methods = Record<string, Method>;

/** A null parameter arrives as `undefined`. A bigint in the result is an amount, and is written in BTC. */
export function method<const Params extends readonly Param[]>(
  summary: string,
  params: Params,
  run: (values: { readonly [I in keyof Params]: ValueOf<Params[I]> }, call: Call) => unknown,
): Method {
  return { summary, params, run: run as Method['run'] };
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function kindOf(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (Array.isArray(value)) return 'array';
  return typeof value === 'boolean' ? 'bool' : typeof value;
}

export function asKind<Kind extends keyof Kinds>(value: unknown, kind: Kind, name: string): Kinds[Kind] {
  if (kind === 'any' || kindOf(value) === kind) return value as Kinds[Kind];
  throw new RpcError(
    Code.wrongType,
    `${name}: JSON value of type ${kindOf(value)} is not of expected type ${kind}`,
  );
}

function partsOf(param: Param): { names: string[]; isOptional: boolean; kind: keyof Kinds } {
  const [head, kind] = param.split(': ') as [string, keyof Kinds];
  return { names: head.replace('?', '').split('|'), isOptional: head.endsWith('?'), kind };
}

/** As Core writes it: `getblock "blockhash" ( verbosity )`. */
export function usageOf(name: string, { params }: Method): string {
  const list = (optional: boolean): string[] =>
    params
      .map(partsOf)
      .filter(({ isOptional }) => isOptional === optional)
      .map(({ names, kind }) => (kind === 'string' ? `"${names[0]}"` : `${names[0]}`));
  const optional = list(true);
  return [name, ...list(false), ...(optional.length > 0 ? ['(', ...optional, ')'] : [])].join(' ');
}

export function helpFor(name: string, described: Method): string {
  const lines = described.params
    .map(partsOf)
    .map(
      ({ names, isOptional, kind }, index) =>
        `${index + 1}. ${names[0]} (${kind}, ${isOptional ? 'optional' : 'required'})`,
    );
  const list = lines.length > 0 ? `\nArguments:\n${lines.join('\n')}\n` : '';
  return `${usageOf(name, described)}\n\n${described.summary}\n${list}`;
}

/** `args` holds the first parameters by position, as `bitcoin-cli -named` sends them. */
function toPositional(
  { params, options = [] }: Method,
  { args, ...named }: Record<string, unknown>,
): unknown[] {
  const values: unknown[] = Array.isArray(args) ? [...args] : [];
  const place = (at: number, name: string, value: unknown): void => {
    if (at < 0) throw new RpcError(Code.badParameter, `Unknown named parameter ${name.slice(0, 60)}`);
    if (values[at] !== undefined) throw new RpcError(Code.badParameter, `Parameter ${name} specified twice`);
    values[at] = value;
  };
  const gathered: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(named)) {
    if (options.includes(name)) gathered[name] = value;
    else
      place(
        params.findIndex((param) => partsOf(param).names.includes(name)),
        name,
        value,
      );
  }
  if (Object.keys(gathered).length > 0) place(params.length - 1, 'options', gathered);
  return values;
}

/** As in Core, the count and every type are checked before any value is. */
export function invoke(name: string, called: Method, given: object, signal: AbortSignal): unknown {
  const list = isObject(given) ? toPositional(called, given) : (given as unknown[]);
  const params = called.params.map(partsOf);
  if (list.length > params.length || params[list.length]?.isOptional === false)
    throw new RpcError(Code.misc, helpFor(name, called));
  const values = params.map(({ names, isOptional, kind }, index) => {
    const value = list[index] ?? undefined;
    return isOptional && value === undefined ? undefined : asKind(value, kind, names[0] as string);
  });
  return called.run(values, { signal, count: list.length });
}
