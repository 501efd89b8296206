(** Section 4: the distributed point function. A party, a direction and a
    control bit are booleans, with [true] for 1. *)

From Express Require Export PRG.
Local Open Scope N_scope.

Record correction := { Seed : N; T0 : bool; T1 : bool }.

(** [depth] is the length of [corrections], and [size] that of [W]. *)
Record public_part := { salt : bytes; corrections : list correction; W : bytes }.

Record key := { party : bool; root : N; public : public_part }.

(** [direction(x, i)] for [i] from 0 to [depth - 1]. *)
Fixpoint directions (depth : nat) (x : N) : list bool :=
  match depth with
  | O => []
  | S below => N.testbit x (N.of_nat below) :: directions below x
  end.

(** Algorithm 8 (Step). *)
Definition Step (G : prg) (x : N) (cw : correction) (d : bool) : N :=
  let y := Expand G x d in
  if bit x then N.lxor y (with_bit (Seed cw) (if d then T1 cw else T0 cw)) else y.

(** Algorithm 9 (Leaf). *)
Definition Leaf (x : N) : N := N.land x (N.ones 127).

(** Steps 4.2 to 4.4 of Algorithm 10. *)
Definition correct (G : prg) (x0 x1 : N) (d : bool) : correction :=
  let (L0, R0) := (Expand G x0 false, Expand G x0 true) in
  let (L1, R1) := (Expand G x1 false, Expand G x1 true) in
  {| Seed := with_bit (if d then N.lxor L0 L1 else N.lxor R0 R1) false;
     T0 := xorb (xorb (xorb (bit L0) (bit L1)) d) true;
     T1 := xorb (xorb (bit R0) (bit R1)) d |}.

(** Step 4 of Algorithm 10: the correction words, and the last two nodes. *)
Fixpoint levels (G : prg) (x0 x1 : N) (path : list bool) : list correction * (N * N) :=
  match path with
  | [] => ([], (x0, x1))
  | d :: path =>
      let cw := correct G x0 x1 d in
      let (rest, ends) := levels G (Step G x0 cw d) (Step G x1 cw d) path in
      (cw :: rest, ends)
  end.

(** Step 3 of Algorithm 11. *)
Fixpoint descend (G : prg) (x : N) (cws : list correction) (path : list bool) : list N :=
  x :: match cws, path with
       | cw :: cws, d :: path => descend G (Step G x cw d) cws path
       | _, _ => []
       end.

(** Section 20: the first [count] nodes of the last level below [x], from the
    left. Each node above them is expanded once. *)
Fixpoint expand_tree (G : prg) (x : N) (cws : list correction) (count : N) : list N :=
  if count =? 0 then [] else
  match cws with
  | [] => [x]
  | cw :: below =>
      expand_tree G (Step G x cw false) below (N.min count (2 ^ len below)) ++
      expand_tree G (Step G x cw true) below (count - 2 ^ len below)
  end.

Section AnyPRG.
  Variable PRG : bytes -> prg.

  (** Algorithm 10 (Gen). *)
  Definition Gen (depth alpha : N) (message source : bytes) : result (key * key) :=
    require (from_1_to MaxDepth depth) else limit;
    require (alpha <? 2 ^ depth) else limit;
    require (from_1_to MaxSize (len message)) else limit;
    let size := length message in
    do (salt, source) <- random 16 source;
    do (random0, source) <- random 16 source;
    do (random1, _) <- random 16 source;
    let root0 := with_bit (int random0) false in
    let root1 := with_bit (int random1) false in
    let G := PRG salt in
    let '(corrections, (x0, x1)) :=
      levels G (with_bit root0 false) (with_bit root1 true) (directions (N.to_nat depth) alpha) in
    let W := xor (xor message (stream G (Leaf x0) size)) (stream G (Leaf x1) size) in
    let public := {| salt := salt; corrections := corrections; W := W |} in
    Ok ({| party := false; root := root0; public := public |},
        {| party := true; root := root1; public := public |}).

  (** Algorithm 11 (Walk). *)
  Definition Walk (k : key) (x : N) : result (list N) :=
    let cws := corrections (public k) in
    require (x <? 2 ^ len cws) else limit;
    Ok (descend (PRG (salt (public k))) (with_bit (root k) (party k)) cws
                (directions (length cws) x)).

  (** Algorithm 12 (Payload). *)
  Definition Payload (pub : public_part) (leaf : N) : bytes :=
    let y := stream (PRG (salt pub)) leaf (length (W pub)) in
    if bit leaf then xor y (W pub) else y.

  (** Algorithm 13 (Eval), at one point. *)
  Definition EvalAt (k : key) (x : N) : result (N * bytes) :=
    do path <- Walk k x;
    let leaf := Leaf (last path 0) in
    Ok (leaf, Payload (public k) leaf).

  (** Algorithm 13 (Eval). *)
  Definition Eval (k : key) : list N -> result (list (N * bytes)) := for_each (EvalAt k).

  (** What a server of suite 2 computes in place of Eval at the points from 0 to [count - 1]. *)
  Definition EvalFirst (k : key) (count : N) : result (list (N * bytes)) :=
    let cws := corrections (public k) in
    require (count <=? 2 ^ len cws) else limit;
    Ok (map (fun y => (Leaf y, Payload (public k) (Leaf y)))
            (expand_tree (PRG (salt (public k))) (with_bit (root k) (party k)) cws count)).
End AnyPRG.
