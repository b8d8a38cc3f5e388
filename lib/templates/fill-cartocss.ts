import { badRequest } from '../errors.js';
import { escapeString } from '../style/statements.js';
import { join, type MarkedText, refuseAfterBackslash, valuesIn, type Piece } from './markers.js';
import { COLOUR, NUMBER, type Value } from './values.js';

interface Token {
  /** With its markers masked. */
  text: string;
  pieces: Piece[];
}

/**
 * What a string means where it stands. `text` is only ever text. A string that is a property's
 * whole value is read again by Mapnik, as an `expression`; so is a `label`, but we can quote that.
 * A column's name is a `field` between brackets, and a `key` on the left of a filter.
 */
type Place = 'text' | 'expression' | 'label' | 'field' | 'key';

const TOKEN =
  /\/\*[^]*?(?:\*\/|$)|\/\/.*|"(?:\\.|[^"\\\r\n])*"|'(?:\\.|[^'\\\r\n])*'|#?[\w\uE000-]+|\s+|[^]/g;
const WORD = /^[\w-]*$/;
const COLUMN_NAME = /^[^[\]"'`\\{}()/;\p{Cc}\u2028\u2029]*$/u;
const NO_EXPRESSION = /^[^[\]"'\\@\p{Cc}]*$/u;

const isString = ({ text }: Token): boolean => text.length > 1 && /^["']/.test(text);
const isComment = ({ text }: Token): boolean => /^\/[*/]/.test(text);
const isText = ({ type }: Value): boolean => type === 'sql_literal' || type === 'sql_ident';

function escaped({ text }: Value): string {
  return escapeString(text);
}

/** CartoCSS has no escapes for these places, so a value must fit as it is. */
function fitting(form: RegExp, what: string): (value: Value) => string {
  return ({ name, text }) => {
    if (form.test(text)) return text;
    throw badRequest(
      `The value of '${name}' stands in the style as ${what}, where one of its characters is not allowed`,
    );
  };
}

const asColumn = fitting(COLUMN_NAME, "a column's name");
const asPlainValue = fitting(NO_EXPRESSION, 'a plain value');

/** A string that Mapnik reads as an expression may have quotes and columns of its own. */
function fillExpression(pieces: Piece[]): string {
  let closer = '';
  let outer: string | undefined;
  const follow = (text: string): string => {
    const inside = outer === undefined ? text.slice(1) : text;
    outer ??= text[0];
    for (const [character] of inside.matchAll(/\\.|./gs)) {
      if (character === closer) closer = '';
      else if (!closer && /^["'[]$/.test(character)) closer = character === '[' ? ']' : character;
    }
    return text;
  };
  return join(
    pieces,
    (value) => (closer === ']' ? asColumn : closer ? escaped : asPlainValue)(value),
    follow,
  );
}

function fillString(pieces: Piece[], place: Place): string {
  refuseAfterBackslash(pieces);
  if (place === 'field' || place === 'key') return join(pieces, asColumn);
  if (place === 'text') return join(pieces, escaped);
  const ownText = join(pieces, () => '').slice(1, -1);
  if (place === 'label' && !/["'[]/.test(ownText))
    return `"'${join(pieces, escaped).slice(1, -1)}'"`;
  return fillExpression(pieces);
}

/** Text that spells a number, a boolean or a colour is one token already, and means that. */
function needsNoQuotes(text: string, place: Place): boolean {
  if (place !== 'text' && place !== 'expression') return false;
  return (
    NUMBER.test(text) ||
    /^(true|false)$/.test(text) ||
    (place === 'expression' && COLOUR.test(text))
  );
}

function fillWord(pieces: Piece[], place: Place): string {
  if (place === 'field') return join(pieces, asColumn);
  const [only] = pieces;
  if (only && typeof only !== 'string' && pieces.length === 1) {
    const bare = !isText(only) || needsNoQuotes(only.text, place);
    return bare ? only.text.replace(/^\+|\.(?!\d)/g, '') : fillString(['"', only, '"'], place);
  }
  const partOfWord = fitting(WORD, 'part of a word');
  return join(pieces, (value) => (isText(value) ? partOfWord(value) : value.text));
}

/** The place of each token of one selector or declaration. */
function placesIn(statement: Token[]): Map<Token, Place> {
  const tokens = statement.filter((token) => token.text.trim() && !isComment(token));
  const texts = tokens.map(({ text }) => text);
  const places = new Map<Token, Place>();
  if (texts.at(-1) === '{') {
    tokens.forEach((token, index) => places.set(token, texts[index - 1] === '[' ? 'key' : 'text'));
    return places;
  }
  const colon = texts.indexOf(':');
  const isLabel = /^(text|shield)-name$/.test(texts[colon - 1] ?? '');
  const alone = texts.slice(colon + 1).filter((text) => text !== ';' && text !== '}').length === 1;
  // Added to a column, a string is quoted by the compiler.
  const outside =
    isLabel && alone ? 'label' : texts.includes('[') && texts.includes('+') ? 'text' : 'expression';
  let inField = false;
  for (const token of tokens) {
    inField = token.text === '[' || (inField && token.text !== ']');
    places.set(token, inField ? 'field' : outside);
  }
  return places;
}

function fillStatement(statement: Token[]): string {
  const places = placesIn(statement);
  const filled = statement.map((token) => {
    const { pieces } = token;
    const place = places.get(token) ?? 'expression';
    if (valuesIn(pieces).length === 0) return join(pieces);
    if (isComment(token)) return join(pieces, () => ' ');
    return (isString(token) ? fillString : fillWord)(pieces, place);
  });
  return filled.join('');
}

/** A template's style with each value inside the one token where its marker stands. */
export function fillCartoCss(marked: MarkedText): string {
  const statements: Token[][] = [[]];
  for (const { 0: text, index } of marked.masked.matchAll(TOKEN)) {
    statements.at(-1)?.push({ text, pieces: marked.pieces(index, index + text.length) });
    if (/^[{};]$/.test(text)) statements.push([]);
  }
  return statements.map(fillStatement).join('');
}
