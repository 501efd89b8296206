(** Section 2: the field. There is one definition: the theorems speak of it and
    the vectors run on it. *)

From Express Require Export Notation.
Local Open Scope Z_scope.

Definition p : Z := 2 ^ 128 - 159.

Record F := { value : Z; reduced : value mod p = value }.

Definition element (n : Z) : F := {| value := n mod p; reduced := Zmod_mod n p |}.

Definition add (a b : F) : F := element (value a + value b).
Definition sub (a b : F) : F := element (value a - value b).
Definition mul (a b : F) : F := element (value a * value b).
Definition neg (a : F) : F := element (- value a).
Definition equal (a b : F) : bool := value a =? value b.
Definition half : F := element ((p + 1) / 2).

Declare Scope F_scope.
Delimit Scope F_scope with F.
Bind Scope F_scope with F.
Infix "+" := add : F_scope.
Infix "-" := sub : F_scope.
Infix "*" := mul : F_scope.
Infix "=?" := equal : F_scope.
Notation "- a" := (neg a) : F_scope.
Notation "0" := (element 0%Z) : F_scope.
Notation "1" := (element 1%Z) : F_scope.
Notation "2" := (element 2%Z) : F_scope.

(** Algorithm 1 (DecodeElement). *)
Definition DecodeElement (x : N) : result F :=
  require (Z.of_N x <? p) else malformed;
  Ok (element (Z.of_N x)).

(** Algorithm 2 (Reduce). *)
Definition Reduce (x : N) : F := element (Z.of_N x).

Fixpoint draw (tries : nat) (min : Z) (source : bytes) : result (F * bytes) :=
  match tries with
  | O => Fail randomness
  | S tries =>
      do (x, source) <- random 16 source;
      let a := Z.of_N (int x) in
      if (min <=? a) && (a <? p) then Ok (element a, source) else draw tries min source
  end.

(** Algorithm 3 (RandomElement). *)
Definition RandomElement : Z -> bytes -> result (F * bytes) := draw 16.
