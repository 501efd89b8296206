(** In suite 2, a coefficient does not come from the address, against G3.

    In Claims.v:
    - Sketch b seed (map fst expanded) V
    + Ok (sum_up (map (contribution b) (map fst expanded)) [0])
*)

Definition key_of b := {| party := b; root := 0; public := {| salt := []; corrections := []; W := [u8 1] |} |}.
Definition blank := {| f0 := 0; g0 := 0; h0 := 0; h1 := 0; h2 := 0 |}.

(** A proof that knows nothing of the address. *)
Theorem suite2_needs_the_address_is_false : ~ suite2_needs_the_address.
Proof.
  intros H.
  destruct (H Refuting.flat_prg (key_of false) (key_of true) [] (block 1) [] [(0%N, [u8 0])] [(1%N, [u8 1])]
              (contribution false 0 + contribution true 1)%F (blank, blank, (blank, blank))) as [_ Hbinds];
    [reflexivity .. | now intros E%FieldLaws.equal_true; revert E; vm_compute |].
  destruct (Hbinds (zeros 16)) as (s0 & s1 & [= <-] & [= <-] & Hfew).
  refine (Refuting.three_points _ _ _ _ (Hfew _)); [do 2 eexists; do 2 (split; [reflexivity|]); now vm_compute .. |].
  intros E%FieldLaws.equal_true. revert E. now vm_compute.
Qed.
