import random
import runpy
import shutil
import subprocess
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import engine
from engine.files.readers.written.language import evaluate, plain_numbers, with_numbers
from engine.linalg.arrays import dense

HEAT = """% A rod
n = 100000; k = 2;

h = 1/(n + 1);
e = ones(n, 1);
A = k/h^2 * spdiags([e -2*e e], -1:1, n, n);
B = zeros(n, 1); B(1) = k/h^2;
C = h*e';
sigma = 0.5;
N1 = sigma*speye(n);
"""
TRICKY = [
    "x = 1:5; X = [x > 2; double(x <= 2); x == 3 | x > 1 & x ~= 4; 1:5 >= 1 + 2; 2 < x < 1] + 0;",
    "x = (1:4)'; X = zeros(1, 4); X(find(x > 2)) = 7; X = [X find(x' < 3) find(eye(2))'];",
    "X = full(2*(speye(3) > 0) - (speye(3) < 1)) + [1 >0, 2 > 3, 1 <2];",
    "X = [1 -2, 3 - 4, 5 -  6 +7];",
    "a = [1 2; 3 4]; X = [a' a.' -a (1 + a)];",
    "X = [-2^2 2^-1 2^3^2 -2^-2^2 1./2 2.^[1 2] 1e1 1.d-1 .5];",
    "X = [1 2 ... rest\n 3 % note\n\n 4, 5, 6;];",
    "%{\nX = 1\n%}\nX = [0:0.1:0.3, 5:-2:0, 3:1, 1:2+1];",
    "a = [1 2 3; 4 5 6]; X = [a(end) a(end, 1) a(1, end - 1) a(:)' a(2:3) a(a(1, 2), end)];",
    "X = []; X(2, 3) = 1; X(:, end + 1) = [7 8]; X(1, :) = (1:4)';",
    "X = speye(3); X([1 1], 2) = [5 6]; X(4, 1) = 2; X(2) = -1;",
    "X = 1:2; X(5) = 1; v = (1:3)'; v(4) = 2; X = [X v([1 2])'];",
    "B = [1 2 3; 4 5 6; 7 8 9; 10 11 12]; X = spdiags(B, [-2 0 1], 4, 4);",
    "B = [1 2; 4 5; 7 8]; X = spdiags(B, [-1 1], 5, 3);",
    "X = blkdiag(diag([1 2], -1), 3, diag([1 2; 3 4])', eye(2, 3));",
    "a = [2 1; 0 3]; X = [a\\[1 2; 3 4], [1 2; 3 4]/a, a^-2, inv(a), a^0, 2.\\a];",
    "X = [mod(-7, 3) mod(5, 0) mod(0.3, 0.1) round([-2.5 0.5]) linspace(0, 1, 3) sinc(0.5)];",
    "X = kron(speye(2), [1 2])' * ones(2, 3) + (1:3) + cos(speye(4, 3));",
    "a = zeros(300); a(7, 9) = 2; X = (a + eye(300))^2 .* 3 / 2; X = X(5:9, [9 7]);",
]


def random_text(seed):
    pick = random.Random(seed).choice

    def number():
        return pick(["2", "0.5", "1.5e0", "k", "pi", "P(2, end)", "P(4)", "size(P, 1)"])

    def row():
        return "".join(number() + pick([" ", ", ", " -", " +", " ,-"]) for _ in "ab") + number()

    def matrix(depth):
        if not depth:
            return pick(["P", "S", "eye(3)", "P'", f"[{row()}; {row()}\n{row()}]"])
        a, b, space = matrix(depth - 1), matrix(depth - 1), pick(["", " "])
        return pick(
            [
                *(f"{a}{space}{sign}{space}{b}" for sign in ("+", "-", "*", ".*", "* -")),
                f"({a})'",
                f"-{a}",
                f"({a})^2",
                f"{a}.^2",
                f"{a}/{number()}",
                f"{number()} - {a}",
                f"{pick(['sin', 'abs', 'tanh', 'atan', 'full', 'sparse'])}({a})",
                f"max({a}, {b})",
                f"diag(diag({a}, {(k := pick([-1, 0, 2]))}), {k})",
                f"kron([{row()}], [{row()}]') + {a}",
                f"spdiags({a}, [{pick(['-1 0 1', '2 -2 0'])}], 3, 3)",
                f"blkdiag(P(1:2, 2:end), {number()})*{a}",
            ]
        )

    place = pick(["1, :", ":, end", "2:3, 1", "[1 5 9]", "end + 1, 2", "1:2:end"])
    start = "k = 3; P = [1 -2 0.5; 0 3 1; 2 1 -1]; S = sparse(P - 1);"
    value = matrix(3).replace("--", "- -").replace("--", "- -")  # -- is Octave's decrement
    return f"{start}\nX = {value};\nX({place}) = {number()};"


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")
def test_octave_finds_the_same_matrices(tmp_path):
    texts = [*TRICKY, *map(random_text, range(300))]
    script = "".join(f"{text}\nR{i} = full(X);\n" for i, text in enumerate(texts))
    (tmp_path / "all_texts.m").write_text(f"{script}save -v6 found.mat R*\n")
    subprocess.run(["octave-cli", "--norc", "all_texts.m"], cwd=tmp_path, check=True)
    found = scipy.io.loadmat(tmp_path / "found.mat")
    for i, text in enumerate(texts):
        ours, theirs = dense(evaluate(text)["X"]), found[f"R{i}"]
        assert ours.shape == theirs.shape, text
        assert np.abs(ours - theirs).max() <= 1e-10 * np.abs(theirs).max(), text


def test_a_large_heat_equation_stays_sparse_and_its_numbers_can_be_set(tmp_path):
    (tmp_path / "rod.m").write_text(HEAT)
    model = engine.load_model(tmp_path / "rod.m")
    assert (model.A.nnz, model.N[0].nnz, model.inputs, model.outputs) == (299_998, 100_000, 1, 1)
    assert plain_numbers(HEAT) == {"n": 100_000, "k": 2, "sigma": 0.5}
    files = engine.ModelFiles.read(tmp_path / "rod.m")
    small, _ = engine.Recipe.loading(files, set={"n": 3, "k": -1}).build()
    assert dense(small.A)[1].tolist() == [-16, 32, -16]
    with pytest.raises(engine.InputError, match="Those are n, k, sigma"):
        with_numbers(HEAT, {"h": 1})


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("system('ls')", "must assign"),
        ("x = eval('1')", "no value yet"),
        ("for i = 1:3", "not supported"),
        ("x = [1 2; 3]", "does not fit"),
        ("x = [1 2", "never closed"),
        ("x = [1 2]*[3 4]", "cannot multiply"),
        ("x = 2i", "operator is missing"),
        ("x = sqrt(-a)", "complex"),
        ("x = a(2)", "past the end"),
        ("a(0) = 1", "whole number from 1"),
        ("x = a +", "ends where"),
        ("x = a && 1", "does not belong"),
        ("x = 1:3; x(x > 0) = 5", "use find"),
        ("x = 1:3; m = x' > 1; y = x(m)", "use find"),
        ("x = sqrt(-a) > 0", "complex"),
        ("x = find(sqrt(-a) > 0)", "complex"),
        ("x = [1 1; 1 1]\\[1; 2]", "singular"),
        ("x = " + "(" * 99 + "1" + ")" * 99, "nested"),
        ("x = ones(1e6)", "limit"),
        ("x = 1:1e15", "limit"),
        ("x = speye(1e5) + 1", "limit"),
        ("x = kron(speye(1e5), speye(1e5))", "limit"),
        ("x = ones(1e5, 1) .* ones(1, 1e5)", "limit"),
        ("x = sparse(ones(1e5, 1)) * sparse(ones(1, 1e5))", "limit"),
        ("a(1e6, 1e6) = 1", "limit"),
    ],
)
def test_anything_else_is_refused_by_its_line_before_memory_is_taken(tmp_path, line, cause):
    (tmp_path / "bad.m").write_text(f"a = 1;\n\n{line}\n")
    tracemalloc.start()
    with pytest.raises(engine.InputError, match=f"Line 3: .*{cause}"):
        engine.load_model(tmp_path / "bad.m")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e7


def test_an_edit_adds_independent_channels_and_keeps_the_input():
    model = engine.Model(-np.eye(2), [1, 2], [1, 0], B2=[3, 4], K=[[9]])
    text = "s = 0.5;\nB2(:, 2) = s*B1(:, 1);\nN3 = s*speye(n);"
    edited = engine.edit_model(model, text, set={"s": 2})
    assert (edited.inputs, edited.B2.tolist()) == (1, [[3, 2, 0], [4, 4, 0]])
    assert [sp.csr_array(N).trace() for N in edited.N] == [0, 0, 4]
    assert np.array_equal(edited.K, np.diag([9, 1, 1]))
    with pytest.raises(engine.InputError, match="assigns none"):
        engine.edit_model(model, "a = 1")


def test_a_typed_model_and_its_edit_are_saved_and_stay_editable(tmp_path):
    recipe = engine.Recipe.written("k = 2;\nA = [-1 0; 1 -k]; B = [1; 0]; C = [0 1];")
    model, steps = recipe.edited(set={"k": 5}, edit="s = 1; N1 = s*eye(n);").build()
    engine.save_project(engine.Project(model, steps), tmp_path / "a.stochmor")
    again = engine.Recipe.of(engine.load_project(tmp_path / "a.stochmor"))
    assert again.numbers == {"text": {"k": 5}, "edit": {"s": 1}}
    model, _ = again.edited(set={"k": 7}, edit_set={"s": 0.25}).build()
    assert (model.A[1, 1], model.N[0][1, 1]) == (-7, 0.25)


def test_a_table_of_numbers_named_like_a_text_is_still_a_table(tmp_path):
    (tmp_path / "beam.M").write_text("2 0\n0 3\n")
    [mass] = engine.ModelFiles.read(tmp_path / "beam.M").contents.matrices
    assert dense(mass.matrix).tolist() == [[2, 0], [0, 3]]


def test_a_script_repeats_a_typed_model_and_its_edit(tmp_path):
    recipe = engine.Recipe.written("k = 2;\nA = [-1 0; 1 -k]; B = [1; 0]; C = [0 1];")
    built = recipe.edited(set={"k": 5}, edit="N1 = 0.5*eye(n);").build()
    engine.save_script(engine.Project(*built), tmp_path / "again.py")
    model = runpy.run_path(str(tmp_path / "again.py"))["model"]
    assert (model.A[1, 1], model.N[0][1, 1]) == (-5, 0.5)
    assert [path.name for path in tmp_path.iterdir()] == ["again.py"]
