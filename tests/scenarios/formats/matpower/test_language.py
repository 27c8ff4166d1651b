"""The part of MATLAB that case files use. The expected values are Octave's or MATLAB's."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scenarios.formats.matpower.errors import CodeError
from scenarios.formats.matpower.evaluator import FUNCTIONS
from scenarios.formats.matpower.interpreter import run
from scenarios.formats.matpower.parser import parse

A = "a = [1 2 3; 4 5 6];"

RESULTS = [
    ("x = 12/sqrt(3)", [[4 * math.sqrt(3)]]),
    ("x = [-2^2, 2^-1, 2^3^2, 2^-1^2, 8/4/2, 1-2-3, 1+2*3, -(1+2)]", [[-4, 0.5, 64, 0.25, 1, -4, 7, -3]]),
    ("x = [1 -2, 1 - 2, 1-2, 1- 2, 1 +2, 3 * -1]", [[1, -2, -1, -1, -1, 1, 2, -3]]),
    ("x = [\n1 -2\n1 - 2 5\n1-2, 6;\n+1,2,\n]", [[1, -2], [-1, 5], [-1, 6], [1, 2]]),
    ("x = [1. .5 1e3 1E-3 1.e+2 1d2 007 -Inf]", [[1, 0.5, 1000, 0.001, 100, 100, 7, -math.inf]]),
    ("b = 2; x = [b (1) b(1) (b -1) abs(b -3)]", [[2, 1, 2, 1, 1]]),
    ("x = [1 2 ... ] and 'more\n 3; % a ] here\n 4 5 ...\n-6]", [[1, 2, 3], [4, 5, -6]]),
    ("x = [\n1 2 ...\n3\n4 5 6\n]", [[1, 2, 3], [4, 5, 6]]),
    ("x = 1 + ...\n 2", [[3]]),
    ("x = 1;\n%{\nx = 2;\n  %{\n  %}\nx = 3;\n%}\n", [[1]]),
    ("x = 1;\n%{ not a block\nx = 2; # a comment", [[2]]),
    ("x = [1\n%{\n2\n%}\n3\n]", [[1], [3]]),
    ("x = 1./[2 4] + 2.^[1 2] .* [1 2]", [[2.5, 8.25]]),
    ("b = [1 2]; x = [b' b.']", [[1, 1], [2, 2]]),
    ("x = [1:3, 5:-2:1, 3:1, 1:1+1]", [[1, 2, 3, 5, 3, 1, 1, 2]]),
    ("x = numel(0:0.1:0.3)", [[4]]),
    (A + "x = a(end, [1 end-1])", [[4, 5]]),
    (A + "x = [a(2) a(end) a([2 3])]", [[4, 6, 4, 2]]),
    (A + "x = a(:)'", [[1, 4, 2, 5, 3, 6]]),
    (A + "x = a(a > 2)", [[4], [5], [3], [6]]),
    (A + "x = a([1 2; 3 4])", [[1, 4], [2, 5]]),
    ("b = [7; 8; 9]; x = b([3 1])", [[9], [7]]),
    (A + "x = a(a(:, 1) ~= 1 & true, :)", [[4, 5, 6]]),
    (A + "x = a ./ [1; 2]", [[1, 2, 3], [2, 2.5, 3]]),
    (A + "x = a; a(1, 1) = 9", [[1, 2, 3], [4, 5, 6]]),
    (A + "x = a; x(:, [1 2]) = x(:, [2 1])", [[2, 1, 3], [5, 4, 6]]),
    (A + "x = a; x(:, 1) = [8 9]; x(x == 5) = 0", [[8, 2, 3], [9, 0, 6]]),
    (A + "x = a; x(end + 1, 2:4) = 7", [[1, 2, 3, 0], [4, 5, 6, 0], [0, 7, 7, 7]]),
    (A + "x = a; x(:, 2) = []; x(1, :) = []", [[4, 6]]),
    (A + "x = a; x(find(a(:, 1) > 9), 2) = 0", [[1, 2, 3], [4, 5, 6]]),
    (A + "x = [a, zeros(2, 1); ones(1, 4); []]", [[1, 2, 3, 0], [4, 5, 6, 0], [1, 1, 1, 1]]),
    (A + "x = [size(a) size(a, 2) length(a) sum(a) max(a(:)) min(2, 3)]", [[2, 3, 3, 3, 5, 7, 9, 6, 2]]),
    ("x(3) = 1; x(1) = []", [[0, 1]]),
    (A + "m = false(1, 3); m(3) = 1; x = a(1, m)", [[3]]),
    (A + "m(2) = true; x = a(1, m)", [[2]]),
    ("x = [true + true, ~0, -true, 1 | 0 & 0, 1 < 2 == 1]", [[2, 1, -1, 1, 1]]),
    ("x = round([0.5 2.5 -1.5])", [[1, 3, -2]]),
    ("x = [round([0.125 -2.718], 2) round(1250, -2)]", [[0.13, -2.72, 1300]]),
    ("x = 0 && unknown || 1", [[1]]),
    ("if [1 0], x = 1; elseif [], x = 2; else x = 3; end", [[3]]),
    ("x = 1; if 0\n x = unknown(2);\nend", [[1]]),
    ("x = 0; for k = 1:4, x = x + k; if k == 3, return; end, end, x = 0", [[6]]),
    ("s.t.u = 2; s.t.u(2) = 3; x = s.t.u", [[2, 3]]),
    ("[~, ~, R, ~, ~, ~, P] = idx_bus; x = [R P]", [[3, 3]]),
    ("[a,b,c,d,e,f,g,h,i,j,k,l] = idx_brch(); x = [k l]", [[11, 14]]),
    ("define_constants; x = [ANGMIN PC1 MU_PMAX COST VMIN]", [[12, 11, 22, 5, 13]]),
    (A + "x = [ones(2, 1) * [1 2], a * a']", [[1, 2, 14, 32], [1, 2, 32, 77]]),
    ("x = [repmat([1 2], 2, 1), repmat(3, 2), repmat([4; 5], [1 2])]", [[1, 2, 3, 3, 4, 4], [1, 2, 3, 3, 5, 5]]),
    (A + "[n, m] = size(a); [~, k] = size(a'); [v, w] = max([3 9 9]); x = [n m k v w]", [[2, 3, 2, 9, 2]]),
    ("[x(1), x(3)] = deal(7, 8)", [[7, 0, 8]]),
    (
        A + "x = [reshape(a, [], 2), sum(a', 2), max(a', [], 2), mean(a)']",
        [[1, 5, 5, 4, 2.5], [4, 3, 7, 5, 3.5], [2, 6, 9, 6, 4.5]],
    ),
    ("z = [3+4i, 1 -2j] / 1i; x = [real(z) imag(z) abs(z(1))]", [[4, 0, -2, -3, -1, 0, 5]]),
    ("z = 1 + 2*j; x = [imag(z') imag(z.') z*z' imag(sqrt(-4)) real((-8)^(1/3))]", [[-2, 2, 5, 2, 1]]),
    ("z = zeros(1, 2); z(2) = 1e1i; for i = 1:2, x(i) = imag(z(i)) + i; end", [[1, 12]]),
    (
        "[s, k] = sort([3 1 2]); [~, w] = ismember([2 7], [5 2 4]); x = [s k w setdiff(1:3, 2)]",
        [[1, 2, 3, 2, 3, 1, 2, 0, 1, 3]],
    ),
    (
        "x = [sortrows([2 1; 1 5; 2 0], [1 -2]), unique([3; 1; 3; 2]), cumsum([1; 2; 3])]",
        [[1, 5, 1, 1], [2, 1, 2, 3], [2, 0, 3, 6]],
    ),
    ("x = [mod(-1, 3) rem(-1, 3) mod(5, 0) any([0 1]) all([0 1]) linspace(0, 1, 3)]", [[2, -1, 5, 1, 0, 0, 0.5, 1]]),
    ("x = [eye(2) diag([1 2]) kron([1; 2], [1 1])]", [[1, 0, 1, 0, 1, 1], [0, 1, 0, 2, 2, 2]]),
    ("x = 0; while 1, x += 1; if x < 3, continue; end, break; end", [[3]]),
    ("switch 'b'\n case 'a', x = 1;\n case {'c', 'b'}, x = 2;\n otherwise, x = 3;\n end", [[2]]),
    ("s.a = 1; t = s; t.a(1) = 2; t = rmfield(t, 'a'); x = [s.a isfield(s, 'a') isfield(t, 'a')]", [[1, 1, 0]]),
    ("b = 1; c = {b, 'v'}; b(1) = 2; c{end + 1} = 3; x = [c{1} c{3} size([c; c])]", [[1, 3, 2, 3]]),
    ("b = 1; c = 2; clear b; x = [exist('b', 'var') exist('c', 'var')]", [[0, 1]]),
    ("pi = 3; clear all, format long; clc % x\nx = pi;", [[math.pi]]),
    ("x = 1; disp(x), fprintf('%d; 100%%\\n', x); format = 2; x = format", [[2]]),
    (
        "1;\nfunction [y, z] = f(v, w)\n v(1) = 2 * v; y = v; z = nargin;\nend\nb = 4; [c, d] = f(b); x = [b c d]",
        [[4, 8, 1]],
    ),
]


def variables(code):
    return run(parse(code))


@pytest.mark.parametrize(("code", "expected"), RESULTS)
def test_code_gives_matlabs_result(code, expected):
    np.testing.assert_allclose(variables(code)["x"].value.astype(float), np.array(expected, float), strict=True)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("x = {'it''s 5% ...' \"a;b\"\n ']' ''};", ["it's 5% ...", "a;b", "]", ""]),
        ("x = [{'a'}; repmat({'b'}, 2, 1)];", ["a", "b", "b"]),
        ("x = cell(2, 1); x{1} = ['Bus ' num2str(7)]; x{2} = sprintf('%s%02d', 'n', 3);", ["Bus 7", "n03"]),
    ],
)
def test_text_in_cells(code, expected):
    assert variables(code)["x"].value.ravel().tolist() == expected


def test_a_new_struct_forgets_its_fields():
    assert set(variables("s.a = 1; s = struct(); s.b = 2;")["s"].value) == {"b"}


@pytest.mark.parametrize(
    "code",
    [
        "r = runpf(a); assert(r.success); r.bus(1, 8), r",
        "r = runpf(a); if r.success, y = 1; disp(y); else, error('no'); end",
        "for k = 1:3, if rand > 0.5, break; end, y(k) = k; end",
        "f = @(v) v + 1; s(2).name = 'b'; figure; plot(a(:, 1), f(a)); hold on, grid on",
        "dbstop if error\nyyaxis left; histogram(a); spy(makeYbus(a)); whos",
    ],
)
def test_what_the_result_does_not_depend_on_need_not_be_followed(code):
    assert variables(f"{A} x = 1; {code}")["x"].known == 1


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("x = my_scaling(a);", "my_scaling is neither.*savecase"),
        ("y = rand; x = a; x(1) = 2 * y; x(2) = 1", "rand is neither"),
        ("x = 1; if rand > 0.5, x = 2; end", "rand is neither"),
        ("x = 1; if rand > 0.5, return; end", "rand is neither"),
        ("for k = 1:3, x = k; if rand > 0.5, break; end, end", "rand is neither"),
        ("if rand, s.b = 1; end, x = isfield(s, 'b')", "rand is neither"),
        ("x.a = 1; x.('a') = 2", "what is done with x"),
        ("x = 1; load data.mat", "load is neither.*savecase"),
        ("x = 1; y = eval('x = 2')", "eval can run any code.*savecase"),
        ("x = 1; assert(x == 2, 'too few')", "stops itself here, with assert: too few"),
        ("other_script", "other_script is neither"),
        ("try, x = 1; end", "at the try.*savecase"),
        ("x = acos(2)", "not a real number"),
        ("x = 1i < 2", "not complex"),
        ("x = a / a", "/ of matrices"),
        ("x = a * a", r"\.\* works"),
        ("x = a + [1 2]", "2 by 3 and 1 by 2"),
        ("x = a(3, 1)", "index 3 is beyond"),
        ("x = a(0)", "whole number from 1"),
        ("x = a(1.5)", "whole number from 1"),
        ("a(:, 1) = [1 2 3]", "does not fit"),
        ("a(1, 1) = []", "whole rows or columns"),
        ("x = 'a' + 1", "not text"),
        ("x = 'a", "no closing quote"),
        ("x = [1 2\n3 4", "never closed"),
        ("x = (1]", "closes no bracket"),
        ("if 1\nx = 1", "has no end"),
        ("%{\nx = 1", "never closed"),
        ("x = [1,5 2\n3 4\n5 6]", "decimal comma"),
        ("[x, y] = find(a)", "for 2 results"),
        ("x = " + "(" * 500 + "1" + ")" * 500, "nested deeper"),
        ("x = " + "-" * 500 + "1", "nested deeper"),
        ("if 1, " * 500, "nested deeper"),
        ("x = zeros(1e6)", "larger than the limit"),
        ("x = 1:1e300", "larger than the limit"),
        ("a(1e9, 1e9) = 1", "larger than the limit"),
        ("x = (1:1e5)' + (1:1e5)", "larger than the limit"),
        ("for k = 1:99, a = [a a]; end", "larger than the limit"),
        ("x = repmat(a, 1e4, 1e4)", "larger than the limit"),
        ("x = ones(1e4, 1) * ones(1, 1e4)", "larger than the limit"),
        ("x = ones(2000) * ones(2000)", "computes more than the limit"),
        ("x = 'ab'; while 1, x = [x x]; end", "larger than the limit"),
        ("x.a = 1; while 1, x.a = x; end", "nested deeper"),
        ("x = f(1); function y = f(v), y = f(v); end", "nested deeper"),
        ("for k = 1:1e5, for j = 1:1e5, end, end", "computes more than the limit"),
    ],
    ids=lambda text: text[:30],
)
def test_what_cannot_be_followed_is_refused_with_its_line(code, cause):
    with pytest.raises(CodeError, match=cause) as error:
        _ = variables(f"% a comment\n{A} ...\n\n{code}")["x"].known
    assert error.value.line == 4


def test_a_long_sum_is_not_nesting():
    assert variables("x = 0" + " + 1" * 3000)["x"].value.item() == 3000


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.lists(st.floats(allow_nan=False), min_size=3, max_size=3), min_size=1, max_size=4),
    st.sampled_from([" ", "\t", ",", " , ", " ...\n", "\xa0"]),
    st.sampled_from([";", "\n", ";\n", " % 1 2 ]\n", ";\n\n"]),
)
def test_a_table_reads_the_same_in_any_layout(rows, gap, row_end):
    code = "x = [\n" + "".join(gap.join(map(repr, row)) + row_end for row in rows) + "];"
    assert variables(code)["x"].value.tolist() == rows


def _compound(inner):
    forms = ["({0} + {1})", "({0} / {1})", "({0} .^ {1})", "({0} > {1})", "({0}:{1})", "[{0} {1}]", "[{0}; {1}]"]
    forms += ["{0}'", "~{0}", "a({0})", "a({0}, {1})", "a(:, {0})", "zeros({0}, {1})", "ones({0})", "size({0}, {1})"]
    forms += ["find({0})", "sum({0})", "max({0})", "min({0}, {1})", "round({0})", "({0} || {1})"]
    forms += ["({0} * {1})", "{{{0}, {1}}}"]
    calls = [name + form for name in FUNCTIONS for form in ("({0})", "({0}, {1})")]
    return st.builds(str.format, st.sampled_from(forms) | st.sampled_from(calls), inner, inner)


EXPRESSIONS = st.recursive(
    st.sampled_from(["0", "1", "2", "-1", "0.5", "Inf", "NaN", "a", "[]", "{1}", "1i", "'t'"]), _compound, max_leaves=6
)


@settings(derandomize=True, deadline=None, max_examples=120)
@given(
    st.sampled_from(["x = {0}", "a({0}) = {1}", "a({0}, :) = {1}", "x(:, {0}) = {1}", "a = {0}; a({1}) = 1"]),
    EXPRESSIONS,
    EXPRESSIONS,
)
def test_any_statement_gives_matrices_or_is_refused(form, first, second):
    with contextlib.suppress(CodeError):
        values = [variable.known for variable in variables(A + form.format(first, second)).values()]
        assert all(isinstance(value, str | dict) or value.ndim == 2 for value in values)
