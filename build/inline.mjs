// A compiler pass that does at build time what V8 does only for hot code, and in each worker again: it puts numbers in
// place of named constants, and cells in place of a record's accessors (hw/state/record.ts). No result depends on it.
import ts from 'typescript';

const { factory, SyntaxKind } = ts;
const CONSTANT_NAME = /^[A-Z][A-Z\d_]*$/;
const TABLE_NAME = /^[A-Z]/;
const OPERATORS = {
  [SyntaxKind.PlusToken]: (a, b) => a + b,
  [SyntaxKind.MinusToken]: (a, b) => a - b,
  [SyntaxKind.AsteriskToken]: (a, b) => a * b,
  [SyntaxKind.SlashToken]: (a, b) => a / b,
  [SyntaxKind.AsteriskAsteriskToken]: (a, b) => a ** b,
  [SyntaxKind.LessThanLessThanToken]: (a, b) => a << b,
  [SyntaxKind.GreaterThanGreaterThanToken]: (a, b) => a >> b,
  [SyntaxKind.BarToken]: (a, b) => a | b,
  [SyntaxKind.AmpersandToken]: (a, b) => a & b,
};

const isCallTo = (name, node) => ts.isCallExpression(node) && node.expression.getText() === name;
const isTopLevelConst = (node) =>
  ts.isVariableDeclaration(node) &&
  node.parent.flags & ts.NodeFlags.Const &&
  ts.isSourceFile(node.parent.parent.parent);

/** True where a name is read, and not declared, exported, or used as a key or in a type. */
function isRead(name) {
  const { parent } = name;
  return parent.name !== name && parent.propertyName !== name && ts.isInExpressionContext(name);
}

/** The index of each field of each `record({ … })`, by its declaration. */
function cellIndexes(program) {
  const indexes = new Map();
  const visit = (node) => {
    if (!isCallTo('record', node)) return ts.forEachChild(node, visit);
    const [argument] = node.arguments;
    const { properties } = isCallTo('allAdded', argument) ? argument.arguments[0] : argument;
    if (properties.some(ts.isSpreadAssignment)) throw new Error(`a record must list its fields: ${node.getText()}`);
    properties.forEach((property, index) => indexes.set(property, index));
  };
  for (const file of program.getSourceFiles()) if (/state\/record\.js|\.\/record\.js/.test(file.text)) visit(file);
  return indexes;
}

export function inlinePass(program) {
  const checker = program.getTypeChecker();
  const indexes = cellIndexes(program);
  const fieldNames = new Set([...indexes.keys()].map(({ name }) => name.text));

  function declarationOf(node) {
    const symbol = checker.getSymbolAtLocation(node);
    return (symbol?.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol)?.declarations?.[0];
  }

  /** The initialiser of `key` in a top-level `{ … } as const`. */
  function memberOf(table, key) {
    const declaration = ts.isIdentifier(table) && TABLE_NAME.test(table.text) && declarationOf(table);
    const initializer = declaration && isTopLevelConst(declaration) && declaration.initializer;
    if (!initializer || !ts.isAsExpression(initializer) || !ts.isConstTypeReference(initializer.type)) return undefined;
    const { properties = [] } = initializer.expression;
    if (properties.some(ts.isSpreadAssignment)) return undefined;
    return properties.find(({ name }) => name.text === key)?.initializer;
  }

  function valueOf(node) {
    if (!node) return undefined;
    if (ts.isNumericLiteral(node)) return Number(node.text);
    if (ts.isParenthesizedExpression(node)) return valueOf(node.expression);
    if (ts.isPropertyAccessExpression(node)) return valueOf(memberOf(node.expression, node.name.text));
    if (ts.isBinaryExpression(node)) {
      const operands = [node.left, node.right].map(valueOf);
      return operands.includes(undefined) ? undefined : OPERATORS[node.operatorToken.kind]?.(...operands);
    }
    const declaration = ts.isIdentifier(node) && CONSTANT_NAME.test(node.text) && declarationOf(node);
    if (!declaration) return undefined;
    if (isTopLevelConst(declaration)) return valueOf(declaration.initializer);
    const isUnpacked = ts.isBindingElement(declaration) && ts.isObjectBindingPattern(declaration.parent);
    if (!isUnpacked || declaration.propertyName || !isTopLevelConst(declaration.parent.parent)) return undefined;
    return valueOf(memberOf(declaration.parent.parent.initializer, node.text));
  }

  function cellOf(node) {
    if (!fieldNames.has(node.name.text) || ts.isOptionalChain(node)) return undefined;
    const index = indexes.get(declarationOf(node));
    // The declaration is also that of a look-alike, such as a `Pick` of the record, which may have no cells.
    const hasCells = index !== undefined && checker.getTypeAtLocation(node.expression).getProperty('cells');
    return hasCells ? index : undefined;
  }

  return (context) => (file) => {
    function visit(node) {
      if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node) || ts.isTypeNode(node)) {
        if (!ts.isExpressionWithTypeArguments(node)) return node;
      }
      const isAccess = ts.isPropertyAccessExpression(node);
      const value = isAccess || (ts.isIdentifier(node) && isRead(node)) ? valueOf(node) : undefined;
      if (value >= 0 && value < Infinity) return factory.createNumericLiteral(value);
      const cell = isAccess ? cellOf(node) : undefined;
      if (cell === undefined) return ts.visitEachChild(node, visit, context);
      const cells = factory.createPropertyAccessExpression(visit(node.expression), 'cells');
      return factory.createElementAccessExpression(cells, cell);
    }
    return visit(file);
  };
}
