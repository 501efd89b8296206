(** The words in which Theorems.v states its claims. *)

From Express Require Export Audit.
Local Open Scope F_scope.

(** No more than [n] different values satisfy [P]. *)
Definition at_most {A} (n : Z) (P : A -> Prop) : Prop :=
  forall l, NoDup l -> (forall a, In a l -> P a) -> (Z.of_nat (length l) <= n)%Z.

(** [X] and [Y] have the same distribution when their argument is uniform: one
    is the other after a permutation of the arguments. *)
Definition same_distribution {A B} (X Y : A -> B) : Prop :=
  exists there back : A -> A,
    (forall a, back (there a) = a) /\ (forall a, there (back a) = a) /\
    (forall a, X a = Y (there a)).

(** The number of entries that are not 0. *)
Definition weight (w : list F) : nat := length (filter (fun x => negb (x =? 0)) w).

(** The vector that the audit is about: at each mailbox, the sum of the two
    servers' contributions. The arguments are their outputs from Eval. *)
Definition write_vector (e0 e1 : list (N * bytes)) : list F :=
  map (fun '(a, b) => contribution false (fst a) + contribution true (fst b)) (combine e0 e1).

(** The number of mailboxes that change, which are those where the two servers
    add different payloads. *)
Definition changed (e0 e1 : list (N * bytes)) : nat :=
  length (filter (fun '(a, b) => if list_eq_dec Byte.byte_eq_dec (snd a) (snd b) then false else true)
                 (combine e0 e1)).

Definition total (a b : sums) : sums :=
  {| m := m a + m b; c := c a + c b; C := C a + C b |}.

(** The statement that the SNIPs prove. *)
Definition valid (s : sums) : Prop := c s * c s - m s * C s = 0.

(** The coefficients [r] are unlucky for the vector [w] if they make its sums valid. *)
Definition unlucky (w r : list F) : Prop := length r = length w /\ valid (sum_up w r).

(** The value that a proof gives for [c * c]: the first SNIP's [h(1)]. *)
Definition claimed_square (proof : proof_share * proof_share) : F :=
  h1 (fst (fst proof)) + h1 (fst (snd proof)).

(** A random source that holds the writer's 14 draws, in order. *)
Definition source_of (drawn : coins * coins) : bytes :=
  let elements d := let s := share0 d in [mask_f d; mask_g d; f0 s; g0 s; h0 s; h1 s; h2 s] in
  flat_map (fun a => block (Z.to_N (value a))) (elements (fst drawn) ++ elements (snd drawn)).

(** Server [b]'s sums for a key, over the mailboxes with the addresses [V]. *)
Definition server_sums (PRG : bytes -> prg) (b : bool) (k : key) (seed : bytes) (V : list bytes) :=
  do evaluated <- Eval PRG k (map Locate V);
  Sketch b seed (map fst evaluated) V.

(** The same in suite 2, where the mailbox at position [i] has the point [i]. *)
Definition positional_sums (PRG : bytes -> prg) (b : bool) (k : key) (seed : bytes) (V : list bytes) :=
  do expanded <- EvalFirst PRG k (len V);
  Sketch b seed (map fst expanded) V.

(** The points from 0 to [n - 1]. *)
Definition positions (n : nat) : list N := map N.of_nat (seq 0 n).

(** The vector that is [w] at one mailbox, and 0 at those before and after it. *)
Definition only_at (before : list bytes) (w : F) (after : list bytes) : list F :=
  map (fun _ => 0) before ++ w :: map (fun _ => 0) after.

(** Servers with the sums [s0] and [s1] both answer at [t], and accept. *)
Definition accepts (s0 s1 : sums) (proof : proof_share * proof_share) (t : F) : Prop :=
  exists a b, Query s0 (fst proof) t = Ok a /\ Query s1 (snd proof) t = Ok b /\ Verify a b = true.

(** Both openings of an honest proof, as a function of the writer's draws. *)
Definition openings (s0 s1 : sums) (t : F) (drawn : coins * coins) :=
  let proof := ProveWith (total s0 s1) drawn in
  (Query s0 (fst proof) t, Query s1 (snd proof) t).

(** All that server [b] receives in the audit of an honest write: its share of
    the proof, and the other server's opening. *)
Definition view (b : bool) (own other : sums) (t : F) (drawn : coins * coins) :=
  let proof := ProveWith (total own other) drawn in
  if b then (snd proof, Query other (fst proof) t) else (fst proof, Query other (snd proof) t).
