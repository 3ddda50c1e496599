"""ptx2c.py IN.ptx OUT.so: translates PTX to C and builds it. Whatever is not understood is an error."""

import os
import re
import subprocess
import sys
from pathlib import Path

TYPE = re.compile(r"[busf](8|16|32|64)|pred")
SPECIAL = re.compile(r"%(n?tid|n?ctaid)\.([xyz])")
COMPARE = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
COMPARE |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|", "xor": "^"}
ROUNDING = {"rni": "rint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
HINTS = {"volatile", "nc", "uni", "aligned", "cta", "gpu", "relaxed", "ca", "cg", "cs", "wb"}
DECLARATION = re.compile(r"\.(\w+)\s+(?:\.align \d+\s+)?\.(\w+)\s+(?:\.ptr[\w. ]*\s)?([\w$%]+)(?:\[(\d*)\])?")


def width(kind):
    return 8 if kind == "pred" else int(kind[1:])


def ctype(kind):
    return "u8" if kind == "pred" else kind.replace("b", "u")


def identifier(name):
    return "v_" + name.replace("%", "R").replace("$", "S")


def split(text):
    return [part.strip() for part in re.findall(r"(?:\{[^}]*\}|\([^)]*\)|[^,])+", text) if part.strip()]


def size_of(declared):
    return width(declared[2]) // 8 * int(declared[4] or 1)


def value(text, kind):
    """An operand, read as `kind`."""
    if text[0] == "!":
        return f"(!{value(text[1:], kind)})"
    if special := SPECIAL.fullmatch(text):
        bits = f"t->{special[1]}[{'xyz'.index(special[2])}]"
    elif text in ("%laneid", "WARP_SZ"):
        bits = "t->laneid" if text[0] == "%" else "32"
    elif text[:2] in ("0f", "0F", "0d", "0D"):
        bits = f"0x{text[2:]}ULL"
        if kind[0] == "f":
            return f"(({kind})as_f{32 if text[1] in 'fF' else 64}({bits}))"
    elif text[0] in "-0123456789":
        if kind[0] == "f":
            return f"(({kind}){text})"
        bits = f"({text.rstrip('U')}ULL)" + " != 0" * (kind == "pred")
    else:
        bits = re.sub(r"^[\w$%]+", lambda name: identifier(name[0]), text)
    return f"as_{kind}({bits})" if kind[0] == "f" else f"(({ctype(kind)})({bits}))"


def assign(target, kind, expression):
    if target == "_":
        return ""
    converted = f"bits_{kind}({expression})" if kind[0] == "f" else f"({ctype(kind)})({expression})"
    return f"{identifier(target)} = {converted};"


def memory(operand, modifiers, size):
    base, _, offset = operand[1:-1].partition("+")
    address = f"{value(base.strip(), 'u64')} + ({offset or 0})"
    space = next((s for s in ("param", "global", "const", "shared", "local") if s in modifiers), "generic")
    if space == "param":
        return f"(void*)({address})"
    return f"mock_{space.replace('const', 'global')}(t, {address}, {size})"


def instruction(opcode, operands):
    """One instruction as C. Each modifier must be taken, so that none is ignored by accident."""
    name, *rest = opcode.split(".")
    kinds = [part for part in rest if TYPE.fullmatch(part)]
    modifiers = [part for part in rest if part not in kinds and part not in HINTS]
    left = set(modifiers)

    def take(*names):
        found = next((part for part in modifiers if part in names), None)
        left.discard(found)
        return found

    code = _instruction(name, kinds, modifiers, take, operands)
    if code is None or left:
        raise SystemExit(f"mock CUDA: unknown PTX instruction: {opcode} {', '.join(operands)}")
    return code


def _instruction(name, kinds, modifiers, take, operands):
    kind = kinds[-1] if kinds else "b32"
    bits, is_float, signed = width(kind), kind[0] == "f", kind[0] == "s"
    flush = take("ftz")

    def read(i, as_kind=kind):
        text = value(operands[i], as_kind)
        return f"ftz({text})" if flush and as_kind == "f32" else text

    def result(expression, as_kind=kind):
        flushed = f"ftz({expression})" if flush and as_kind == "f32" else expression
        return assign(operands[0], as_kind, flushed)

    if name in ("ld", "ldu", "st"):
        take("param", "global", "const", "shared", "local"), take("v2", "v4")
        data, place = operands[::-1] if name == "st" else operands
        items = split(data.strip("{}"))
        raw = f"u{bits}" if is_float else ctype(kind)
        head = f"{raw}* p = {memory(place, modifiers, len(items) * bits // 8)};"
        if name == "st":
            stored = (f"bits_{kind}({value(x, kind)})" if is_float else value(x, kind) for x in items)
            return "{" + head + "".join(f"p[{i}] = {x};" for i, x in enumerate(stored)) + "}"
        return "{" + head + "".join(assign(x, raw, f"p[{i}]") for i, x in enumerate(items)) + "}"
    if name in ("atom", "red"):
        take("global", "shared")
        operands = ["_"] * (name == "red") + operands
        b, operation = value(operands[2], kind), take("add", "and", "or", "xor", "min", "max", "exch", "cas")
        new = {"min": f"old < {b} ? old : {b}", "max": f"old > {b} ? old : {b}", "exch": b}.get(operation)
        if operation == "cas":
            new = f"old == {b} ? {value(operands[3], kind)} : old"
        new = new or f"old {ARITHMETIC[operation]} {b}"
        place = memory(operands[1], modifiers, bits // 8)
        return f"{{{ctype(kind)} *p = {place}, old = *p; *p = {new}; {assign(operands[0], kind, 'old')}}}"
    if name == "mov":
        if operands[0][0] == "{":
            parts = split(operands[0][1:-1])
            n = bits // len(parts)
            pieces = "".join(assign(x, f"u{n}", f"whole >> {i * n}") for i, x in enumerate(parts))
            return f"{{u64 whole = {read(1)}; {pieces}}}"
        if operands[1][0] == "{":
            parts = split(operands[1][1:-1])
            n = bits // len(parts)
            return result("|".join(f"(u64){value(x, f'u{n}')} << {i * n}" for i, x in enumerate(parts)))
        return result(read(1))
    if name == "cvta":
        sign = "-" if take("to") else "+"
        space = take("global", "const", "shared", "local")
        return result(read(1) + (f" {sign} {space.upper()}_TAG" if space in ("shared", "local") else ""))
    if name == "cvt":
        to, rounding = kinds[0], take(*ROUNDING)
        take("rn")
        x = f"{ROUNDING[rounding]}({read(1)})" if rounding else read(1)
        if is_float and to[0] != "f":
            n = width(to) - (to[0] == "s")
            of_nan = f"1ULL << {width(to) - 1}" if 64 in (bits, width(to)) else "0"
            x = f"saturate({x}, -((__int128){int(to[0] == 's')} << {n}), low_bits({n}), {of_nan})"
        return result(f"({ctype(to)}){x}", to)
    if name == "selp":
        return result(f"{read(3, 'pred')} ? {read(1)} : {read(2)}")
    if name == "setp":
        how, a, b = take(*COMPARE, *(c + "u" for c in COMPARE), "num", "nan"), read(1), read(2)
        if how in ("num", "nan"):
            test = "!" * (how == "num") + f"isunordered((f64){a}, (f64){b})"
        elif is_float:
            unordered = f"isunordered((f64){a}, (f64){b})"
            test = (
                f"{unordered} || " if len(how) == 3 else f"!{unordered} && "
            ) + f"{a} {COMPARE[how[:2]]} {b}"
        else:
            test = f"{a} {COMPARE[how]} {b}"
        join = take("and", "or", "xor")
        tail = f" {ARITHMETIC[join]} {read(3, 'pred')}" if join else ""
        targets = zip(operands[0].split("|"), ("test", "!test"))
        return f"{{u8 test = {test};" + "".join(assign(p.strip(), "pred", x + tail) for p, x in targets) + "}"
    if name in ("bar", "barrier") and take("sync"):
        if take("warp"):
            return f'mock_exchange(t, {read(0)}, 0, "warp barrier");'
        return "mock_barrier(t, __COUNTER__);" if operands == ["0"] else None
    if name == "shfl" and take("sync"):
        target, _, flag = operands[0].partition("|")
        mode, inputs = take("up", "down", "bfly", "idx")[0], ", ".join(read(i) for i in range(1, 5))
        shuffled = assign(target, kind, f"shuffle(t, '{mode}', {inputs}, &valid)")
        return f"{{u8 valid; {shuffled} {assign(flag or '_', 'pred', 'valid')}}}"
    if name == "vote" and take("sync"):
        mode = take("ballot", "any", "all")
        votes = f"ballot(t, {'!' * (mode == 'all')}{read(1, 'pred')}, {read(2, 'b32')})"
        return result(votes + {"ballot": "", "any": " != 0", "all": " == 0"}[mode])
    if name == "trap":
        return 'mock_trap(t, "trap");'
    if name == "membar" and take("gl", "sys"):
        return ""

    a, b, c = (read(i) if i < len(operands) else None for i in (1, 2, 3))
    if is_float:
        take("rn", "approx", "full")  # approximations are computed in full
        f = "f" * (bits < 64)
        if name in ("add", "sub", "mul", "div"):
            return result(f"({kind})({a} {ARITHMETIC[name]} {b})")
        expression = {
            "fma": f"fma{f}({a}, {b}, {c})" if bits > 16 else None,
            "neg": f"-{a}",
            "abs": f"fabs{f}({a})",
            "max": f"fmax_ptx({a}, {b})",
            "min": f"fmin_ptx({a}, {b})",
            "rcp": f"1 / {a}",
            "sqrt": f"sqrt{f}({a})",
            "copysign": f"copysign{f}({b}, {a})",
        }.get(name)
        return expression and result(expression)
    if name in ("mul", "mad"):
        part, wide = (
            take("lo", "hi", "wide"),
            ("unsigned " * (not signed) + "__int128" if bits == 64 else "s64"),
        )
        to = f"{kind[0]}{2 * bits}" if part == "wide" else kind
        product = f"(u64){a} * (u64){b}" if part != "hi" else f"(({wide}){a} * {b} >> {bits})"
        return result(product + (f" + {read(3, to)}" if name == "mad" else ""), to)
    if name in ("add", "sub", "and", "or", "xor"):
        return result(f"{a} {ARITHMETIC[name]} {b}")
    if name in ("div", "rem"):  # a GPU does not trap on these
        by_minus_one = f"{b} == -1 ? {f'-{a}' if name == 'div' else 0} : " * signed
        return result(f"!{b} ? -1 : {by_minus_one}{a} {'/' if name == 'div' else '%'} {b}")
    if name in ("shl", "shr"):
        n = read(2, "u32")
        beyond = f"{a} >> {bits - 1}" if signed and name == "shr" else "0"
        return result(f"{n} >= {bits} ? {beyond} : {a} {'<<' if name == 'shl' else '>>'} ({n} & {bits - 1})")
    if name == "shf":
        n, both = (
            f"({c} & 31)" if take("wrap", "clamp") == "wrap" else f"({c} < 32 ? {c} : 32)",
            f"((u64){b} << 32 | {a})",
        )
        return result(f"{both} << {n} >> 32" if take("l", "r") == "l" else f"{both} >> {n}")
    if name in ("popc", "clz"):
        count = (
            f"__builtin_popcountll({a})"
            if name == "popc"
            else f"{a} ? __builtin_clzll({a}) - {64 - bits} : {bits}"
        )
        return result(count, "u32")
    if name == "bfind" and not signed:
        top = f"(63 - __builtin_clzll({a}))"
        return result(f"{a} ? {f'{bits - 1} - {top}' if take('shiftamt') else top} : -1", "u32")
    if name == "bfe":
        return result(f"extract({a}, {b}, {c}, {bits}, {int(signed)})")
    if name == "bfi":
        return result(f"insert({a}, {b}, {c}, {read(4)})")
    if name == "lop3":
        return result(f"logic3({a}, {b}, {c}, {read(4)})")
    expression = {
        "neg": f"-{a}",
        "not": f"{'!' if kind == 'pred' else '~'}{a}",
        "abs": f"{a} < 0 ? -{a} : {a}",
        "max": f"{a} > {b} ? {a} : {b}",
        "min": f"{a} < {b} ? {a} : {b}",
        "prmt": f"permute({a}, {b}, {c})",
        "brev": f"reverse({a}, {bits})",
    }.get(name)
    return expression and result(expression)


def post_dominators(successors):
    """Each block's immediate one. The last block is the exit."""
    n = len(successors)
    sets = [(1 << n) - 1] * (n - 1) + [1 << n - 1]
    changed = True
    while changed:
        changed = False
        for block in range(n - 2, -1, -1):
            common = (1 << n) - 1
            for after in successors[block]:
                common &= sets[after]
            changed |= sets[block] != common | 1 << block
            sets[block] = common | 1 << block
    owner = {members: block for block, members in enumerate(sets)}
    return [owner.get(members & ~(1 << block), n - 1) for block, members in enumerate(sets)]


class Module:
    def __init__(self, text):
        text = re.sub(r"//.*|^\s*\.(version|target|address_size|loc|file)\b.*", "", text, flags=re.M)
        self.out, self.setup, self.blocks, self.kernels = ['#include "prelude.h"'], [], [], []
        self.shared = 0
        self.waits = bool(re.search(r"\b(bar|barrier|shfl|vote)\.", text))
        position = 0
        while head := re.compile(r"\s*([^;{]+)([;{])").match(text, position):
            words, position = " ".join(head[1].split()), head.end()
            body = None
            if head[2] == "{":
                depth = 1
                for brace in re.compile(r"[{}]").finditer(text, position):
                    depth += 1 if brace[0] == "{" else -1
                    if not depth:
                        break
                body, position = text[position : brace.start()], brace.end()
            if re.search(r"\.(entry|func)\b", words):
                self.function(words, body)
            else:
                position += body is not None  # the semicolon after the contents
                self.out.append(self.variable(words, body))
        self.out += [
            f"const Block blocks[] = {{{''.join(f'{{{n}, {join}}},' for n, join in self.blocks)} {{0}}}};",
            f"const Kernel kernels[] = {{{''.join(self.kernels)} {{0}}}};",
            f"void load(void) {{{''.join(self.setup)}}}",
        ]

    def variable(self, words, contents=None):
        declared = DECLARATION.search(re.sub(r"\.(visible|extern|weak) ", "", words))
        name = identifier(declared[3])
        if declared[1] == "shared" and declared[4] != "":
            start = -(-self.shared // 16) * 16
            self.shared = start + size_of(declared)
            return f"const u64 {name} = {start};"
        if declared[1] not in ("global", "const"):
            raise SystemExit(f"mock CUDA: unknown PTX declaration: {words}")
        contents = re.sub(r"0[fd](?=[0-9A-F]{8})", "0x", contents or words.partition("=")[2] or "0")
        array = f"static const u{width(declared[2])} data[{declared[4] or 1}] = {{{contents}}};"
        self.setup.append(f"{{{array} {name} = mock_variable(data, sizeof data);}}")
        return f"static u64 {name};"

    def function(self, words, body):
        sort, returned, name, listed = re.search(
            r"\.(entry|func)\s*(?:\((.*?)\))?\s*([\w$]+)\s*(?:\((.*?)\))?", words
        ).groups()
        parameters = [DECLARATION.search(part) for part in split(returned or "") + split(listed or "")]
        signature = f"static void {identifier(name)}(Thread* t, u8** given)"
        if body is None:
            self.out.append(
                signature + (f'{{mock_trap(t, "call of {name}");}}' if ".extern" in words else ";")
            )
            return
        outside = self.shared
        self.out += [signature + "{ const u32 frame = t->local_top;"]
        self.out += [f"u8* {identifier(p[3])} = given[{i}];" for i, p in enumerate(parameters)]
        self.out += self.statements(body)
        if sort == "entry":
            sizes = ", ".join(str(size_of(p)) for p in parameters)
            facts = f"{int(self.waits)}, {self.shared}, {len(parameters)}, {{{sizes}}}"
            self.kernels.append(f'{{"{name}", {identifier(name)}, {facts}}},')
            self.shared = outside

    def statements(self, body):
        used = set(re.findall(r"%\w+", body))
        out, counts, jumps, labels, fresh = [], [], [], {}, True
        for token in re.findall(r"[{}]|[\w$]+:(?!:)|[^\s{};][^;]*;", body):
            token = " ".join(token.rstrip(";").split())
            if token in ("{", "}"):
                out.append(token)
            elif token.endswith(":"):
                out.append(f"{identifier(token[:-1])}:;")
                labels[token[:-1]], fresh = len(counts), True
            elif token.startswith(".reg"):
                kind, names = re.fullmatch(r"\.reg ?\.(\w+) (.*)", token).groups()
                for item in split(names):
                    stem, _, n = item.rstrip(">").partition("<")
                    each = (
                        [f"{stem}{i}" for i in range(int(n)) if f"{stem}{i}" in used or stem[0] != "%"]
                        if n
                        else [stem]
                    )
                    out += [f"u{width(kind)} {identifier(register)};" for register in each]
            elif token.startswith((".param", ".local")):
                declared = DECLARATION.search(token)
                name, size = identifier(declared[3]), size_of(declared)
                local = f"const u64 {name} = mock_frame(t, {size});"
                out.append(local if declared[1] == "local" else f"_Alignas(16) u8 {name}[{size}];")
            elif token.startswith("."):
                out.append("" if token.startswith(".pragma") else self.variable(token))
            else:
                if fresh:
                    out.append(len(counts))
                    counts.append(0), jumps.append([len(counts)])
                guard, opcode, rest = re.fullmatch(r"(?:@(\S+) )?([\w.:]+) ?(.*)", token).groups()
                operands, name = split(rest), opcode.partition(".")[0]
                counts[-1] += 1
                fresh = name in ("bra", "ret", "call")
                if name in ("bra", "ret"):
                    target = operands[0] if operands else "leave"
                    code, jumps[-1] = f"goto {identifier(target)};", [target] + jumps[-1] * bool(guard)
                elif name == "call":
                    (callee,) = (x for x in operands if x[0] != "(")
                    passed = [identifier(p) for x in operands if x[0] == "(" for p in split(x[1:-1])]
                    code = f"{identifier(callee)}(t, (u8*[]){{{', '.join([*passed, '0'])}}});"
                else:
                    code = instruction(opcode, operands)
                out.append(f"if ({value(guard, 'pred')}) {{{code}}}" if guard else code)
        first, labels["leave"] = len(self.blocks), len(counts)
        out += ["v_leave:;", len(counts), "t->local_top = frame; }"]
        counts.append(0)
        joins = post_dominators([[labels.get(j, j) for j in after] for after in [*jumps, []]])
        self.blocks += [(n, first + join) for n, join in zip(counts, joins)]
        return [f"ENTER({first + x}, {counts[x]})" if isinstance(x, int) else x for x in out]


if __name__ == "__main__":
    ptx, library = map(Path, sys.argv[1:])
    draft = f"{library}.{os.getpid()}"
    flags = "-O0 -w -shared -fPIC -fwrapv -fno-strict-aliasing -ffp-contract=off -fexcess-precision=standard"
    command = ["gcc", *flags.split(), f"-I{Path(__file__).parent}", "-xc", "-", "-o", draft, "-lm"]
    subprocess.run(command, input="\n".join(Module(ptx.read_text()).out), text=True, check=True)
    os.replace(draft, library)
